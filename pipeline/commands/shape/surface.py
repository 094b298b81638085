"""The depth and mesh files of a result that is a shape."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from twoshot.capture.files.writing import write_tiff
from twoshot.pipeline.commands.inputs.arguments import several
from twoshot.pipeline.commands.shape.meshes import MESH_NAMES, PLY_FORMATS, write_meshes
from twoshot.pipeline.commands.shape.open3d_library import Open3DError, load_open3d
from twoshot.pipeline.commands.shape.options import MeshFormat, ShapeOptions
from twoshot.pipeline.results.draft import Draft
from twoshot.pipeline.results.own_files import own_files
from twoshot.pipeline.results.staging import final_path
from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.errors import InputError, Notice
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.surface.depth import Surface, integrate_normals
from twoshot.stereo.surface.mesh import build_mesh
from twoshot.stereo.view import View

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _SurfaceFindings:
    depth_unit: str
    relief: float
    parts: int
    faces: int | None = None
    unwritten_meshes: tuple[str, ...] | None = None


def write_surface(
    draft: Draft, normals: Image, mask: Mask, view: View, albedo: Image | None, options: ShapeOptions
) -> tuple[float, float]:
    """Write the depth and, with `options.mesh`, the meshes. Returns the nearest and the farthest depth."""
    log.info("Integrating depth")
    surface = integrate_normals(normals, mask, view, smooth=options.smooth)
    draft.in_background(lambda: write_tiff(draft.folder / "depth.tiff", surface.depth))
    draft.show("depth", surface.depth)
    near, far = float(np.nanmin(surface.depth)), float(np.nanmax(surface.depth))
    unit, relief = "mm" if view.metric else "px", far - near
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
    meshed = _write_mesh(draft, surface, normals, view, albedo, options) if options.mesh else (None, None)
    draft.record(_SurfaceFindings(unit, relief, surface.parts, *meshed))
    return near, far


def _write_mesh(
    draft: Draft, surface: Surface, normals: Image, view: View, albedo: Image | None, options: ShapeOptions
) -> tuple[int | None, tuple[str, ...] | None]:
    """Returns the number of faces if a mesh could be made, and any files that were asked for in vain."""
    log.info("Making the mesh")
    asked = several(options.mesh_formats)
    formats: list[MeshFormat] = list(dict.fromkeys((*asked, "stl") if options.solid else asked))
    try:
        mesh = build_mesh(surface, normals, view, most_faces=options.faces, solid=options.solid)
    except ShapeError as error:
        failure = Notice(f"No mesh was written. {error}", "Widen the mask, or raise --faces.")
        _do_without(draft, MESH_NAMES.values(), failure)
        return None, tuple(MESH_NAMES[name] for name in formats)
    unwritten = None
    if others := tuple(MESH_NAMES[name] for name in formats if name not in PLY_FORMATS):
        try:
            load_open3d()
        except Open3DError as error:
            unwritten = others
            formats = ["ply", "points"] if "points" in formats else ["ply"]
            problem = f"{' and '.join(others)} could not be written, as Open3D could not be loaded ({error})."
            _do_without(draft, others, Notice(problem, error.remedy))
    write_meshes(draft.folder, mesh, formats, normals=normals, albedo=albedo)
    names = ", ".join(MESH_NAMES[name] for name in formats)
    draft.summary.append(f"{'Solid' if options.solid else 'Mesh'}: {len(mesh.faces):,} faces, in {names}")
    return len(mesh.faces), unwritten


def _do_without(draft: Draft, names: Iterable[str], failure: Notice) -> None:
    """Warn that these files are lacking, unless an earlier result would lose them."""
    if own_files(final_path(draft.out)) & set(names):
        raise InputError(f"The result in {final_path(draft.out)} has a mesh, so it was kept. {failure}")
    draft.warnings.append(failure)
