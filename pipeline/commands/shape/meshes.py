"""Write a mesh in each format. All but PLY go through Open3D."""

import errno
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from twoshot.capture.files.quiet import quietly
from twoshot.capture.files.writing import display_bytes, write_png, write_preview
from twoshot.pipeline.commands.shape.glb import finish_glb
from twoshot.pipeline.commands.shape.mesh_checks import is_whole
from twoshot.pipeline.commands.shape.open3d_library import load_open3d
from twoshot.pipeline.commands.shape.options import MeshFormat
from twoshot.pipeline.commands.shape.ply import write_ply
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.base.bands import in_bands
from twoshot.stereo.surface.detail import detail_bands
from twoshot.stereo.surface.mesh import Mesh

MESH_NAMES: dict[MeshFormat, str] = {
    "ply": "mesh.ply",
    "glb": "mesh.glb",
    "obj": "mesh.obj",
    "stl": "mesh.stl",
    "points": "points.ply",
}
PLY_FORMATS = ("ply", "points")
_METRES_PER_MM = 0.001


def write_meshes(
    folder: Path, mesh: Mesh, formats: Sequence[MeshFormat], *, normals: Image, albedo: Image | None
) -> None:
    """Write the files of `MESH_NAMES`. GLB and OBJ keep `normals` and `albedo` at full size, as textures."""
    for name in formats:
        path = folder / MESH_NAMES[name]
        if name in PLY_FORMATS:
            colours = None if albedo is None else display_bytes(albedo[mesh.pixels[:, 0], mesh.pixels[:, 1]])
            write_ply(path, mesh, colours, points=name == "points")
            continue
        open3d = load_open3d()
        # Open3D logs to stdout, which belongs to the command's outcome.
        with quietly(), open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
            if name == "stl":
                shape = _geometry(open3d, mesh, 1.0).to_legacy().compute_triangle_normals()
                _check(open3d.io.write_triangle_mesh(str(path), shape))
            else:
                _write_textured(open3d, path, mesh, normals, albedo)
        _check(is_whole(path, len(mesh.faces)))


def _geometry(open3d: Any, mesh: Mesh, scale: float) -> Any:
    tensor = open3d.core.Tensor
    shape = open3d.t.geometry.TriangleMesh(tensor(mesh.vertices * np.float32(scale)), tensor(mesh.faces))
    shape.vertex.normals = tensor(mesh.normals)
    return shape


def _write_textured(open3d: Any, path: Path, mesh: Mesh, normals: Image, albedo: Image | None) -> None:
    binary = path.suffix == ".glb"
    shape = _geometry(open3d, mesh, _METRES_PER_MM if binary else 1.0)
    height, width = normals.shape[:2]
    places = np.column_stack([(mesh.pixels[:, 1] + 0.5) / width, 1 - (mesh.pixels[:, 0] + 0.5) / height])
    corners = places.astype(np.float32)[mesh.faces]
    # A solid's back was never photographed, so it takes one plain texel.
    corners[~mesh.measured[mesh.faces].any(axis=1)] = places[len(places) // 4]
    shape.triangle.texture_uvs = open3d.core.Tensor(corners)
    shape.material.set_default_properties()
    for name in ("normal",) if albedo is None else ("albedo", "normal"):
        shape.material.texture_maps[name] = open3d.t.geometry.Image(np.zeros((1, 1, 3), np.uint8))
    if not binary:
        # Its material already names the textures, whose placeholders are then written over.
        _check(open3d.t.io.write_triangle_mesh(str(path), shape))
        textures = _write_textures(path.parent, path.stem, "png", mesh, normals, albedo)
        material = path.with_suffix(".mtl")
        if ".png" not in material.read_text(encoding="utf-8"):  # Open3D 0.18 names none.
            keys = {"albedo": "map_Kd", "normal": "norm"}
            with material.open("a", encoding="utf-8") as file:
                file.writelines(f"\n{keys[name]} {texture.name}\n" for name, texture in textures.items())
        return
    # Open3D takes seconds over a GLB, on one core. The textures only pass through files on their way into it.
    with ThreadPoolExecutor(1) as pool:
        baking = pool.submit(_write_textures, path.parent, "glb", "jpg", mesh, normals, albedo)
        _check(open3d.t.io.write_triangle_mesh(str(path), shape))
    _check(is_whole(path, len(mesh.faces)))
    finish_glb(path, baking.result())
    for texture in baking.result().values():
        texture.unlink()


def _write_textures(
    folder: Path, prefix: str, albedo_type: str, mesh: Mesh, normals: Image, albedo: Image | None
) -> dict[str, Path]:
    textures = {"normal": folder / f"{prefix}_normal.png"}
    band, detail = detail_bands(mesh, normals), np.empty(normals.shape, np.uint8)
    in_bands(lambda rows: np.copyto(detail[rows], band(rows)), normals.shape)
    write_png(textures["normal"], detail)
    if albedo is not None:
        textures["albedo"] = folder / f"{prefix}_albedo.{albedo_type}"
        write_preview(textures["albedo"], albedo)
    return textures


def _check(written: bool) -> None:
    if not written:
        raise OSError(errno.EIO, "Open3D could not write the mesh")
