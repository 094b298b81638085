"""The files of a result that is a shape: normals, albedo, depth and meshes."""

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from twoshot.capture.photograph import Image, Mask
from twoshot.pipeline.output.draft import Draft
from twoshot.pipeline.output.images import write_png16, write_preview, write_tiff
from twoshot.pipeline.output.meshes import MESH_NAMES, write_meshes
from twoshot.pipeline.output.normal_maps import write_normal_map
from twoshot.pipeline.output.open3d_library import Open3DError
from twoshot.pipeline.output.png import PngStream
from twoshot.pipeline.output.shape_options import ShapeOptions
from twoshot.rigs.errors import Notice
from twoshot.stereo.bands import in_bands
from twoshot.stereo.bowing import fit_bow, without_bowing
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.integration import Surface, integrate_normals
from twoshot.stereo.lights import Light
from twoshot.stereo.mesh import build_mesh
from twoshot.stereo.view import View

log = logging.getLogger(__name__)


def write_shape(
    draft: Draft,
    normals: Image,
    mask: Mask,
    view: View,
    *,
    albedo: Image | None = None,
    confidence: Image | None = None,
    options: ShapeOptions,
    always_depth: bool = False,
) -> Surface | None:
    """Write the maps and, with `options.mesh`, depth and meshes. Returns the depth, if it was found.

    `normals` are unit vectors, and are set to 0 outside the mask in place. `albedo` is linear sRGB.
    The arrays are written in the background, so leave them as they are afterwards.
    """
    folder = draft.folder
    in_bands(lambda rows: _clear_outside(normals[rows], mask[rows]), mask.shape)
    if options.flatten:
        normals = without_bowing(normals, mask)
    name = f"normals.{options.normal_format}"
    draft.in_background(lambda: write_normal_map(folder / name, normals, options.green))
    if albedo is not None:
        draft.in_background(lambda: write_tiff(folder / "albedo.tiff", albedo))
        draft.in_background(lambda: write_preview(folder / "albedo.jpg", albedo))
    if confidence is not None:
        draft.in_background(lambda: write_png16(folder / "confidence.png", confidence))
    draft.in_background(lambda: _write_mask(folder / "mask.png", mask))
    for title, picture in (
        ("normals", normals),
        ("mask", mask),
        ("albedo", albedo),
        ("confidence", confidence),
    ):
        if picture is not None:
            draft.show(title, picture)
    draft.findings.update(view=view, size_px=mask.shape[::-1], green=options.green)
    if albedo is not None:
        draft.findings["albedo_space"] = "linear sRGB"
    if not options.mesh and not always_depth:
        return None
    surface = _write_depth(draft, normals, mask, view, options.smooth)
    if options.mesh:
        _write_mesh(draft, surface, normals, view, albedo, options)
    return surface


def warn_of_bowing(draft: Draft, normals: Image, mask: Mask, lights: Iterable[Light]) -> None:
    """Warn if lights that were taken to be distant and even may have bent a flat object into a dome."""
    if any(light.position_mm or light.flat is not None for light in lights):
        return
    if degrees := fit_bow(normals, mask).dome_deg:
        draft.warnings.append(
            Notice(
                f"The surface is a smooth dome, tilted by about {degrees:.0f}°. Near lamps bend a flat "
                "object in just this way.",
                "If it is flat, run `twoshot calibrate flat`, give lights a `position_mm`, or add --flatten.",
            )
        )


def _clear_outside(normals: Image, mask: Mask) -> None:
    if not mask.all():
        normals.reshape(len(mask), -1)[~mask.repeat(3, axis=1)] = 0


def _write_mask(path: Path, mask: Mask) -> None:
    with path.open("wb") as file:
        stream = PngStream(file, mask.shape, 8)
        in_bands(lambda rows: stream.write(rows.start, mask[rows] * np.uint8(255)), mask.shape)
        stream.finish()


def _write_depth(draft: Draft, normals: Image, mask: Mask, view: View, smooth: bool) -> Surface:
    log.info("Integrating depth")
    surface = integrate_normals(normals, mask, view, smooth=smooth)
    draft.in_background(lambda: write_tiff(draft.folder / "depth.tiff", surface.depth))
    draft.show("depth", surface.depth)
    unit, relief = "mm" if view.metric else "px", float(np.nanmax(surface.depth) - np.nanmin(surface.depth))
    draft.findings.update(depth_unit=unit, relief=relief, parts=surface.parts)
    draft.summary.append(f"Depth: {relief:.4g} {unit} from the nearest point to the farthest")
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
    return surface


def _write_mesh(
    draft: Draft, surface: Surface, normals: Image, view: View, albedo: Image | None, options: ShapeOptions
) -> None:
    log.info("Making the mesh")
    formats = list(dict.fromkeys((*options.mesh_formats, "stl") if options.solid else options.mesh_formats))
    try:
        mesh = build_mesh(surface, normals, view, most_faces=options.faces, solid=options.solid)
        write_meshes(draft.folder, mesh, formats, normals=normals, albedo=albedo)
    except ShapeError as error:
        draft.warnings.append(Notice(f"No mesh was written. {error}", "Widen the mask, or raise --faces."))
    except Open3DError as error:
        draft.warnings.append(error.notice)
    else:
        draft.findings["faces"] = len(mesh.faces)
        names = ", ".join(MESH_NAMES[name] for name in formats)
        draft.summary.append(f"{'Solid' if options.solid else 'Mesh'}: {len(mesh.faces):,} faces, in {names}")
