"""Tell whether a mesh file is whole. Open3D's writers report success for one that a full disk cut short."""

from pathlib import Path

_STL_HEADER_BYTES, _STL_FACE_BYTES = 84, 50


def is_whole(path: Path, faces: int) -> bool:
    """Whether a binary STL, an OBJ or a GLB is as long as it should be."""
    size = path.stat().st_size
    if path.suffix == ".stl":
        return size == _STL_HEADER_BYTES + _STL_FACE_BYTES * faces
    with path.open("rb") as file:
        if path.suffix == ".obj":
            return sum(line.startswith(b"f ") and line.endswith(b"\n") for line in file) == faces
        head = file.read(12)
    return size > 0 and size == int.from_bytes(head[8:12], "little")
