"""The depth and mesh files of a result that is a shape."""

import logging
from dataclasses import dataclass

import numpy as np

from twoshot.capture.files.writing import write_tiff
from twoshot.pipeline.commands.inputs.arguments import several
from twoshot.pipeline.commands.shape.meshes import MESH_NAMES, write_meshes
from twoshot.pipeline.commands.shape.open3d_library import Open3DError
from twoshot.pipeline.commands.shape.options import MeshFormat, ShapeOptions
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.errors import Notice
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.surface.depth import Surface, integrate_normals
from twoshot.stereo.surface.mesh import build_mesh
from twoshot.stereo.view import View

log = logging.getLogger(__name__)

# A few pixels on an outline graze the view and land far off. The stated relief leaves them out.
_STRAY_SHARE = 1e-4
_SAMPLED_PIXELS = 500_000


@dataclass(frozen=True)
class _SurfaceFindings:
    depth_unit: str
    relief: float
    parts: int
    faces: int | None = None


def write_surface(
    draft: Draft, normals: Image, mask: Mask, view: View, albedo: Image | None, options: ShapeOptions
) -> None:
    """Write the depth and, with `options.mesh`, the meshes."""
    log.info("Integrating depth")
    surface = integrate_normals(normals, mask, view, smooth=options.smooth)
    draft.in_background(lambda: write_tiff(draft.folder / "depth.tiff", surface.depth))
    draft.show("depth", surface.depth)
    sample = surface.depth[mask][:: 1 + np.count_nonzero(mask) // _SAMPLED_PIXELS]
    ends = np.nanquantile(sample, [_STRAY_SHARE, 1 - _STRAY_SHARE])
    unit, relief = "mm" if view.metric else "px", float(ends[1] - ends[0])
    draft.summary.append(f"Depth: {float(f'{relief:.3g}'):g} {unit} from the nearest point to the farthest")
    if not view.metric:
        draft.assumptions.append(
            "No scale is known, so depth and meshes are in pixels, not millimetres. For millimetres, give "
            "the rig `camera.pixel_mm`, or `camera.focal_px` and `camera.distance_mm`."
        )
    if surface.parts > 1:
        draft.assumptions.append(
            f"The mask has {surface.parts} separate parts. Normals cannot tell which is nearer, so all "
            "lie at the same mean depth."
        )
    faces = _write_mesh(draft, surface, normals, view, albedo, options) if options.mesh else None
    draft.record(_SurfaceFindings(unit, relief, surface.parts, faces))


def _write_mesh(
    draft: Draft, surface: Surface, normals: Image, view: View, albedo: Image | None, options: ShapeOptions
) -> int | None:
    """Returns the number of faces, if a mesh could be made."""
    log.info("Making the mesh")
    asked = several(options.mesh_formats)
    formats: list[MeshFormat] = list(dict.fromkeys((*asked, "stl") if options.solid else asked))
    try:
        mesh = build_mesh(surface, normals, view, most_faces=options.faces, solid=options.solid)
        write_meshes(draft.folder, mesh, formats, normals=normals, albedo=albedo)
    except ShapeError as error:
        draft.warnings.append(Notice(f"No mesh was written. {error}", "Widen the mask, or raise --faces."))
    except Open3DError as error:
        draft.warnings.append(error.notice)
    else:
        names = ", ".join(MESH_NAMES[name] for name in formats)
        draft.summary.append(f"{'Solid' if options.solid else 'Mesh'}: {len(mesh.faces):,} faces, in {names}")
        return len(mesh.faces)
    return None
