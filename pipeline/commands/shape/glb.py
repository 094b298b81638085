"""Put textures and tangents into a GLB file that Open3D wrote.

Open3D's own encoder takes over a second for each megapixel of texture, and it writes no tangents,
without which viewers disagree on a normal map. So it is given textures of one pixel, replaced here.
"""

import json
import struct
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from twoshot.pipeline.results.result import JsonObject
from twoshot.stereo.surface.detail import tangents_of

_HEADER = struct.Struct("<4sII")
_CHUNK = struct.Struct("<I4s")
FLOAT, VERTEX_DATA, CLAMP = 5126, 34962, 33071


def finish_glb(path: Path, textures: Mapping[str, Path]) -> None:
    """Embed the PNG or JPEG files of the "albedo" and "normal" textures."""
    data = path.read_bytes()
    length, _ = _CHUNK.unpack_from(data, _HEADER.size)
    start = _HEADER.size + _CHUNK.size
    scene = json.loads(data[start : start + length])
    binary = memoryview(data)[start + length + _CHUNK.size :]
    views = scene["bufferViews"]
    parts: list[bytes | memoryview] = [
        binary[view.get("byteOffset", 0) :][: view["byteLength"]] for view in views
    ]

    primitive = scene["meshes"][0]["primitives"][0]
    material = scene["materials"][primitive["material"]]
    slots = {
        "albedo": material["pbrMetallicRoughness"].get("baseColorTexture"),
        "normal": material.get("normalTexture"),
    }
    for name, file in textures.items():
        texture = scene["textures"][slots[name]["index"]]
        scene["samplers"][texture["sampler"]] = {"wrapS": CLAMP, "wrapT": CLAMP}
        image = scene["images"][texture["source"]]
        image.update(name=name, mimeType="image/png" if file.suffix == ".png" else "image/jpeg")
        parts[image["bufferView"]] = file.read_bytes()
    if "normal" in textures:
        accessor = scene["accessors"][primitive["attributes"]["NORMAL"]]
        count, offset = accessor["count"], accessor.get("byteOffset", 0)
        normals = np.frombuffer(parts[accessor["bufferView"]], "<f4", 3 * count, offset).reshape(-1, 3)
        primitive["attributes"]["TANGENT"] = len(scene["accessors"])
        scene["accessors"].append(
            {"bufferView": len(views), "componentType": FLOAT, "count": count, "type": "VEC4"}
        )
        views.append({"buffer": 0, "target": VERTEX_DATA})
        parts.append(np.column_stack([tangents_of(normals), np.ones(count)]).astype("<f4").tobytes())
    # The writer declares extensions that a plain triangle mesh does not need.
    for owner, key in ((scene, "extensionsUsed"), (primitive, "extensions"), (material, "extensions")):
        owner.pop(key, None)
    write_glb(path, scene, parts)


def write_glb(path: Path, scene: JsonObject, parts: list[bytes | memoryview]) -> None:
    """Write a scene whose buffer views hold these parts, in order."""
    size = 0
    for view, part in zip(scene["bufferViews"], parts, strict=True):
        view.update(byteOffset=size, byteLength=len(part))
        size += len(part) + -len(part) % 4
    scene["buffers"] = [{"byteLength": size}]
    text = json.dumps(scene, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    with path.open("wb") as file:
        file.write(_HEADER.pack(b"glTF", 2, _HEADER.size + 2 * _CHUNK.size + len(text) + size))
        file.write(_CHUNK.pack(len(text), b"JSON") + text + _CHUNK.pack(size, b"BIN\0"))
        for part in parts:
            file.write(part)
            file.write(bytes(-len(part) % 4))
