"""The exports in the programs that they are for. `make interop` runs these, and keeps what each shows."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import pytest
import tomlkit

from tests.docs_inputs import keys_of
from tests.pipeline.commands.export.results import NASTY, RELEASED, save_lit_card
from twoshot.calibration.colour.srgb import decode_srgb, encode_srgb
from twoshot.capture.files.reading import read_photograph, read_values
from twoshot.pipeline.api import capture, export, labelled, relight, separate, stereo


@pytest.fixture
def program(tmp_path):
    def find(name, package):
        if not shutil.which(name):
            pytest.skip(f"needs {name}, from Debian's {package}")
        if not os.environ.get("TWOSHOT_INTEROP"):
            pytest.skip("`make interop` runs the large programs")

        def run(*words):
            home = {"HOME": str(tmp_path), "PATH": os.defpath, "LANG": "C.UTF-8"}
            words = [shutil.which(name), *map(str, words)]
            done = subprocess.run(words, capture_output=True, text=True, env=home, timeout=300)
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout

        return run

    return find


def in_gimp(gimp, path, shown, script=""):
    """The file as GIMP shows it, in sRGB, after `script` has worked on `image`."""
    srgb = shown.with_name("srgb.icc")
    srgb.write_bytes(imagecodecs.cms_profile("srgb"))
    steps = f"""(let* ((image (car (gimp-file-load RUN-NONINTERACTIVE "{path}" ""))))
        {script} (gimp-image-flatten image)
        (gimp-image-convert-color-profile-from-file image "{srgb.as_uri()}" 1 FALSE)
        (file-png-save-defaults RUN-NONINTERACTIVE image
            (car (gimp-image-get-active-drawable image)) "{shown}" ""))"""
    gimp("-idf", "-b", steps, "-b", "(gimp-quit 0)")
    return read_photograph(shown).pixels.clip(0, 1)


def test_gimp_adds_the_layers_up_and_shows_a_results_own_layer(program, tmp_path):
    gimp = program("gimp-console", "gimp")
    source = separate(RELEASED / "set", out=tmp_path / "lights", report=False)
    export(source, to="layers", out=tmp_path / "out")
    shown = source.layers @ np.transpose(source.findings["to_srgb"])
    hide_top = "(gimp-item-set-visible (vector-ref (cadr (gimp-image-get-layers image)) 0) FALSE)"
    for name, path, script, truth in (
        ("all", "out/layers.psd", "", shown.sum(axis=0)),
        ("two", "out/layers.psd", hide_top, shown[:2].sum(axis=0)),
        ("exported", "out/light_2.tiff", "", shown[1]),
        ("own", "lights/light_2.tiff", "", shown[1]),
    ):
        found = in_gimp(gimp, tmp_path / path, tmp_path / f"{name}.png", script)
        print(name, miss := 255 * np.abs(encode_srgb(found) - encode_srgb(truth)).mean())
        assert miss < 1, name


def test_darktable_develops_grey_as_grey_under_each_light(program, tmp_path):
    darktable = program("darktable-cli", "darktable")
    export(save_lit_card(tmp_path / "card"), to="dng", out=tmp_path / "out")
    for number in (1, 2):
        shown = tmp_path / f"light_{number}.png"
        darktable(tmp_path / f"out/light_{number}.dng", shown, "--core", "--disable-opencl")
        picture = 255 * read_values(shown)[0]
        grey, red = picture[100, 40], picture[100, 150]
        print(grey, red)
        assert grey.mean() > 60
        assert np.ptp(grey) < 2
        assert red[0] > 1.4 * red[1:].max()


def test_blender_renders_the_model_as_the_bench_photographed_it(program, tmp_path):
    blender = program("blender", "blender and python3-numpy")
    (tmp_path / "rig.toml").write_text(tomlkit.dumps(keys_of(size_px=(400, 300))), encoding="utf-8")
    taken = capture(tmp_path / "rig.toml", out=tmp_path / "set", sequence="both")
    scan = stereo(taken.folder, out=tmp_path / "scan", mesh=False, report=False)
    material = export(scan, to="pbr", out=tmp_path / "out")
    green = taken.rig.lights[1]
    job = {
        "model": str(material.folder / "model.glb"),
        "picture": str(tmp_path / "rendered.png"),
        "origin_mm": material.findings["origin"],
        "focal_px": taken.rig.camera.focal_px[0],
        "size_px": scan.findings["size_px"],
        "light": green.direction,
    }
    script = Path(__file__).with_name("blender_render.py")
    blender(
        "--background",
        "--factory-startup",
        "--python-exit-code",
        1,
        "--python",
        script,
        "--",
        json.dumps(job),
    )
    # The green light is compared in the camera's green, as a share of a white card.
    white = np.array(taken.rig.flash.white)
    to_camera = np.linalg.inv(np.array(scan.findings["to_srgb"]) * white / white[1])
    rendered = decode_srgb(read_values(job["picture"])[0]) @ to_camera[1]
    photographs = [
        read_photograph(taken.paths("light", n + 1)[0]).pixels[..., n] / light.white[n]
        for n, light in enumerate(taken.rig.lights)
    ]
    cv2.imwrite(tmp_path / "beside.png", np.uint8(255 * encode_srgb(np.hstack([rendered, photographs[1]]))))
    inside = cv2.erode(scan.normals.any(axis=2).astype(np.uint8), np.ones((5, 5))) > 0
    misses = [np.abs(rendered - each)[inside].mean() / each[inside].mean() for each in photographs]
    plain = (scan.albedo @ to_camera[1]) * (scan.normals @ green.direction).clip(0)
    scans_own = np.abs(plain - photographs[1])[inside].mean() / photographs[1][inside].mean()
    print(misses, scans_own)
    # Blender's material is not Lambertian: it comes out about 5% brighter here.
    assert misses[1] < min(0.15, scans_own + 0.06)
    assert misses[1] < min(misses[0], misses[2]) / 2


def test_exiftool_finds_the_labels(program, tmp_path):
    exiftool = program("exiftool", "libimage-exiftool-perl")
    with labelled(object=NASTY, rights="CC BY 4.0"):
        lights = separate(RELEASED / "set", out=tmp_path / "lights", report=False)
    relight(lights, out=tmp_path / "relit", report=False)
    for kind in ("layers", "dng"):
        export(lights, to=kind, out=tmp_path / kind)
    kinds = [word for suffix in ("tiff", "jpg", "png", "psd", "dng") for word in ("-ext", suffix)]
    found = json.loads(exiftool("-j", "-r", *kinds, tmp_path))
    assert len(found) == 18
    for tags in found:
        assert "Warning" not in tags
        assert (tags["Title"], tags["Rights"]) == (NASTY, "CC BY 4.0")
        assert (tags["Model"], tags["DateTimeOriginal"]) == (
            lights.camera["noflash"]["camera"],
            "2026:12:21 17:20:30",
        )
        assert "SerialNumber" not in tags
