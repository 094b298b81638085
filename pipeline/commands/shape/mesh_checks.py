"""Tell whether a mesh file is whole. Open3D's writers report success for one that a full disk cut short."""

import re
from pathlib import Path

_PLY_BYTES = {"uchar": 1, "float": 4, "double": 8}
# A count, and three 32-bit indices.
_PLY_FACE_BYTES = 13
_STL_HEADER_BYTES, _STL_FACE_BYTES = 84, 50


def is_whole(path: Path, faces: int) -> bool:
    """Whether a binary PLY, a binary STL, an OBJ or a GLB is as long as it should be."""
    size = path.stat().st_size
    if path.suffix == ".stl":
        return size == _STL_HEADER_BYTES + _STL_FACE_BYTES * faces
    with path.open("rb") as file:
        if path.suffix == ".obj":
            return sum(line.startswith(b"f ") and line.endswith(b"\n") for line in file) == faces
        head = file.read(4096)
    return size > 0 and size == (
        _ply_size(head) if path.suffix == ".ply" else int.from_bytes(head[8:12], "little")
    )


def _ply_size(head: bytes) -> int:
    header, end, _ = head.decode("latin-1").partition("end_header\n")
    counts = {name: int(count) for name, count in re.findall(r"element (\w+) (\d+)", header)}
    vertex_bytes = sum(_PLY_BYTES[kind] for kind in re.findall(r"property (?!list)(\w+) ", header))
    body = vertex_bytes * counts.get("vertex", 0) + _PLY_FACE_BYTES * counts.get("face", 0)
    return len(header) + len(end) + body if end else -1
