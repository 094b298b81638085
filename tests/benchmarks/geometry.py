"""Accuracy of `calibrate lights` and `flat` on real and simulated photographs, through the real workflows.

    python -m tests.benchmarks.geometry

The real photographs are in ../shared/samples/spheres. Every ball is found with no mask unless the row says
otherwise. `tests.benchmarks.calibration` measures whole calibrations of the simulated bench.
"""

import tempfile
from pathlib import Path

import numpy as np

from tests.conftest import ROOT
from tests.pipeline.commands.calibrate import benches
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.capture.files.reading import read_values
from twoshot.capture.simulated import scenes
from twoshot.capture.simulated.lights import direction_at
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.calibrate.flat import calibrate_flat
from twoshot.pipeline.commands.calibrate.lights import calibrate_lights
from twoshot.pipeline.commands.shape.multilight import multilight
from twoshot.rigs.rigfile import load_rig

SPHERES = ROOT.parent / "shared" / "samples" / "spheres"
# The matt ball's column, row and radius, from its mask.
GREY_BALL = 244.5, 144.5, 108.2
INNER = 0.89


def calibrated(photographs, rig, **options):
    calibrate_lights(photographs, rig=rig, report=False, **options)
    return load_rig(rig)


def directions(rig):
    return np.array([keys.direction for keys in rig.lights])


def grey_ball_error_deg(rig, out):
    grey = SPHERES / "gray"
    multilight(grey, rig=rig.path, mask=grey / "gray.mask.png", out=out, mesh=False, report=False)
    normals = 2.0 * read_values(out / "normals.png")[0] - 1
    rows, columns = np.indices(normals.shape[:2])
    x, y = (columns - GREY_BALL[0]) / GREY_BALL[2], (GREY_BALL[1] - rows) / GREY_BALL[2]
    true = np.dstack([x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0))])
    return angle_deg(normals, true)[np.hypot(x, y) < INNER].mean()


def real(home):
    chrome = SPHERES / "chrome"
    masked = calibrated(chrome, home / "masked.toml", mask=chrome / "chrome.mask.png")
    for name, rig in (("by its mask", masked), ("found", calibrated(chrome, home / "found.toml"))):
        error = grey_ball_error_deg(rig, home / name)
        print(f"Real mirror ball, {name}: {len(directions(rig))} highlights, matt ball {error:.2f}° off")
    apart = angle_deg(directions(calibrated(SPHERES / "gray", home / "matt.toml")), directions(masked))
    print(f"Real matt ball: {np.median(apart):.1f}° from the mirror's (median), {apart.max():.1f}° at worst")


def simulated(home):
    lights = benches.near_leds()
    for name, vignetting in (("matt", 0), ("matt, 20% vignetting", 0.2)):
        bench = benches.bench_of(
            scenes.matt_ball(), Viewpoint((600, 450), vignetting=vignetting), lights, samples=2
        )
        rig = calibrated(benches.shoot_each(bench, home / name), home / f"{name} ball.toml", ball_mm=140)
        whites = np.array([keys.white for keys in (*rig.lights, rig.flash)]).sum(axis=1)
        power = np.abs(whites / [bench.stage.white(light).sum() for light in lights] - 1).max()
        print(f"Simulated {name}: {benches.direction_errors_deg(rig, lights).max():.2f}°, power {power:.1%}")


def card(home):
    view, lights, rig = (
        Viewpoint((800, 600), vignetting=0.2),
        benches.near_leds(beam_deg=40),
        home / "card.toml",
    )

    def shot(name, scene, **options):
        return benches.shoot_each(benches.bench_of(scene, view, lights, **options), home / name)

    found = calibrated(shot("balls", benches.four_balls(), samples=2), rig, ball_mm=benches.BALL_MM)
    turn, miss = benches.direction_errors_deg(found, lights), benches.position_errors(found, lights)
    print(f"Simulated mirror balls: {turn.max():.2f}°, position {miss.max():.2%}")
    calibrate_flat(shot("white", scenes.white_card()), rig=rig, report=False)
    grey = shot("grey", scenes.white_card(0.7), seed=1)
    (grey / "flash.dng").unlink()
    multilight(grey, rig=rig, out=home / "flat", faces=2000, report=False)
    tilt = angle_deg(2.0 * read_values(home / "flat" / "normals.png")[0] - 1, np.array([0, 0, 1.0])).mean()
    height = np.ptp(read_values(home / "flat" / "depth.tiff")[0]) / (view.size[0] * view.pixel_mm)
    print(f"Grey card by multilight: normals {tilt:.2f}°, depth within {height:.2%} of its width")


def steel(home):
    ways = np.array([direction_at(20 + 90 * index, 25 + 10 * index) for index in range(4)])
    lamps = benches.WORKING_POINT + 400 * ways
    centres = [(x, y, -600) for x in (-95, 95) for y in (-62, 62)]
    for size in ((600, 450), (1200, 900)):
        pictures = (benches.chrome_picture(Viewpoint(size), centres, 28, [lamp]) for lamp in lamps)
        folder = benches.save_pictures(home / f"steel-{size[0]}", pictures)
        rig = calibrated(folder, folder / "rig.toml", ball_mm=56, distance_mm=600)
        miss = np.linalg.norm([keys.position_mm for keys in rig.lights] - lamps, axis=1).max() / 400
        radius, turn = 28 / Viewpoint(size).pixel_mm, angle_deg(directions(rig), ways).max()
        print(f"Steel balls, radius {radius:.0f} px: {turn:.2f}°, position {miss:.2%}")


def main():
    with tempfile.TemporaryDirectory() as home:
        for part in [real] * SPHERES.is_dir() + [simulated, card, steel]:
            part(Path(home))


if __name__ == "__main__":
    main()
