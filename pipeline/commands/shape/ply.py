"""Write binary PLY. It is written here so that a machine without Open3D still gets a mesh."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twoshot.stereo.surface.mesh import Mesh


def write_ply(path: Path, mesh: Mesh, colours: NDArray[np.uint8] | None, *, points: bool) -> None:
    """The mesh with its vertices' `colours` (N, 3), or with `points` its measured vertices alone."""
    properties = [f"float {name}" for name in ("x", "y", "z", "nx", "ny", "nz")]
    columns = [np.column_stack([mesh.vertices, mesh.normals]).astype("<f4", order="C").view(np.uint8)]
    if colours is not None:
        properties += [f"uchar {name}" for name in ("red", "green", "blue")]
        columns.append(colours)
    vertices = np.hstack(columns)[mesh.measured if points else slice(None)]
    faces = np.empty(0 if points else len(mesh.faces), [("corners", "u1"), ("indices", "<i4", 3)])
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    header += [f"property {one}" for one in properties]
    if not points:
        faces["corners"], faces["indices"] = 3, mesh.faces
        header += [f"element face {len(faces)}", "property list uchar int vertex_indices"]
    with path.open("wb") as file:
        file.writelines(["\n".join([*header, "end_header\n"]).encode(), vertices.tobytes(), faces.tobytes()])
