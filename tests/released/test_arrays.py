"""What `import twoshot` offers. Entries are only ever added."""

import dataclasses
import inspect
import subprocess
import sys

import pytest

import twoshot
from twoshot.pipeline import api

# Each function's arguments by place, and then its keywords.
FUNCTIONS = {
    "load_rig": ("path", ""),
    "read_pair": ("noflash flash", "exposure_ratio align flash_alone"),
    "separate_lights": ("noflash flash", "rig mask lights method corners rig_light spectrum kelvin spot"),
    "two_shot_stereo": ("noflash flash rig", "mask method denoise flash_alone level"),
    "photometric_stereo": ("images directions", "mask intensities solver"),
    "integrate_normals": ("normals", "mask rig smooth"),
}
SURFACE = {"normals", "albedo", "confidence", "mask", "warnings", "assumptions"}


def fields_of(kind):
    return {field.name: field.type for field in dataclasses.fields(kind)}


def returned_by(name):
    return fields_of(inspect.signature(getattr(twoshot, name)).return_annotation)


def test_the_names():
    assert set(twoshot.__all__) == {*FUNCTIONS, "InputError"}
    assert {*twoshot.__all__, "__version__", "api"} <= set(dir(twoshot))
    assert twoshot.api is api and sys.modules["twoshot.api"] is api
    assert twoshot.InputError is api.InputError
    assert not hasattr(twoshot, "separate")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_arguments(name):
    parts = inspect.signature(getattr(twoshot, name)).parameters.values()
    keywords = {part.name for part in parts if part.kind is part.KEYWORD_ONLY}
    assert [part.name for part in parts if part.name not in keywords] == FUNCTIONS[name][0].split()
    assert keywords == set(FUNCTIONS[name][1].split())


def test_the_fields_of_what_is_returned():
    split = returned_by("separate_lights")
    assert set(split) == {"layers", "lights", "confidence", "warnings", "assumptions"}
    assert set(fields_of(split["lights"].__args__[0])) == {"name", "white", "cct_k", "spectrum"}
    assert set(returned_by("two_shot_stereo")) == set(returned_by("photometric_stereo")) == SURFACE


def test_the_import_is_light_and_has_a_version(twoshot):
    script = "import sys, twoshot; dir(twoshot); print(twoshot.__version__, *sys.modules)"
    version, *loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert twoshot("--version").stdout == f"twoshot {version}\n"
    assert "numpy" not in loaded and not [name for name in loaded if name.startswith("twoshot.")]
