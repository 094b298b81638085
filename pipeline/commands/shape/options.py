"""The options that every command with a shape for its result shares. Light enough for `--help`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict, get_args

from twoshot.pipeline.commands.inputs.arguments import check_choice, several
from twoshot.rigs.errors import InputError

MeshFormat = Literal["ply", "glb", "obj", "stl", "points"]
NormalFormat = Literal["png", "tiff", "exr"]
Green = Literal["opengl", "directx"]
StereoMethod = Literal["best", "lambert", "paper"]

# Fewer faces than this cannot follow even a plain outline.
LEAST_FACES = 100


class ShapeKeywords(TypedDict, total=False):
    """The fields of `ShapeOptions`, as the keywords of a workflow."""

    mesh: bool
    mesh_formats: MeshFormat | Sequence[MeshFormat]
    faces: int
    solid: bool
    smooth: bool
    flatten: bool
    normal_format: NormalFormat
    green: Green


@dataclass(frozen=True)
class ShapeOptions:
    """What to make from normals, and in which files."""

    mesh: bool = True
    mesh_formats: MeshFormat | Sequence[MeshFormat] = ("ply", "glb")
    faces: int = 1_000_000
    solid: bool = False
    smooth: bool = False
    flatten: bool = False
    normal_format: NormalFormat = "png"
    green: Green = "opengl"

    def __post_init__(self) -> None:
        object.__setattr__(self, "mesh_formats", several(self.mesh_formats))
        for name in self.mesh_formats or ("",):
            check_choice(name, get_args(MeshFormat), "--mesh-formats")
        check_choice(self.normal_format, get_args(NormalFormat), "--normal-format")
        check_choice(self.green, get_args(Green), "--green")
        if self.faces < LEAST_FACES:
            raise InputError(f"--faces {self.faces} is too few for a mesh. Give at least {LEAST_FACES}.")
        if self.solid and not self.mesh:
            raise InputError("--solid asks for a mesh and --no-mesh for none. Leave one of them out.")
