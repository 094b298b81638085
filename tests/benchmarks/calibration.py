"""Calibrate simulated benches from photographs alone, and compare with the truth.

    python -m tests.benchmarks.calibration [--only NAME] [--other-chart] [--seed N]

Each bench has a measured camera, flash and LEDs from ../shared/spectra, none of which the product ships. Its
rig names only devices. The exit status is 1 if a figure misses its target.
"""

import argparse
import itertools
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from tests.conftest import ROOT
from tests.pipeline.commands.calibrate import benches
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra.grid import resample
from twoshot.calibration.spectra.spectrum_files import read_curves, read_spectrum
from twoshot.capture.files.reading import read_values
from twoshot.capture.files.writing import write_png16
from twoshot.capture.simulated import scenes
from twoshot.capture.simulated.bench import camera_flash
from twoshot.capture.simulated.lights import SimulatedLight, direction_at
from twoshot.capture.simulated.medallion import medallion
from twoshot.capture.simulated.saving import save_pair, save_rig
from twoshot.capture.simulated.sensor import NOISELESS
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.calibrate.chart import calibrate_chart
from twoshot.pipeline.commands.calibrate.flat import calibrate_flat
from twoshot.pipeline.commands.calibrate.lights import calibrate_lights
from twoshot.pipeline.commands.shape.stereo import stereo
from twoshot.rigs.rigfile import load_rig

SPECTRA = ROOT.parent / "shared" / "spectra"
SIZE = (1050, 700)
# Camera, which red, green and blue LED and flash, the LEDs' slant, and their beam's half angle if near.
BENCHES = {
    "canon": ("Canon_EOS_R5", "aaaa", 35, 50),
    "nikon": ("Nikon_D850", "bbbb", 30, 60),
    "sony": ("Sony_ILCE-7RM4", "acba", 40, 40),
    "fujifilm": ("Fujifilm_X-T4", "baab", 35, None),
    "panasonic": ("Panasonic_DC-GX9", "bcba", 30, None),
}
TARGETS = {
    "direction °": 0.5,
    "position %": 1.0,
    "white %": 1.0,
    "true rig °": np.inf,
    "calibrated °": np.inf,
    "difference °": 0.5,
    "card °": 0.5,
    "noise-free °": 0.5,
    "flatness %": 0.2,
    "with tilt %": np.inf,
}
DEVICES_ONLY = '[tether]\ndriver = "simulated"\n[controller]\nprotocol = "simulated"\n' + "".join(
    f"[[lights]]\nchannel = {channel}\n" for channel in range(3)
)


def lights_of(name):
    _, kinds, slant, beam = BENCHES[name]
    *lamps, xenon = (
        read_spectrum(SPECTRA / f"lamps/{stem}-{kind}.csv")
        for stem, kind in zip(("led-red", "led-green", "led-blue", "xenon"), kinds, strict=True)
    )
    turn = 23 * list(BENCHES).index(name)
    leds = [
        SimulatedLight(
            spectrum, 0.3 + 0.04 * channel, direction_at(turn + 120 * channel, slant), channel=channel
        )
        for channel, spectrum in enumerate(lamps)
    ]
    *leds, flash = benches.near_leds(400, beam, leds) if beam else [*leds, camera_flash()]
    return [*leds, replace(flash, spectrum=xenon, power=0.35)]


def ohta_chart():
    """A ColorChecker that was made and measured decades before those of the built-in average."""
    with warnings.catch_warnings(action="ignore"):
        import colour
    patches = colour.SDS_COLOURCHECKERS["ColorChecker N Ohta"].values()
    return np.array([resample(patch.wavelengths, patch.values) for patch in patches])


def solved(pair, rig, stage, out, *, mesh=False):
    """The mean error of the two-shot normals over the object."""
    write_png16(out.with_suffix(".png"), np.dstack([stage.mask] * 3).astype(np.float32))
    stereo(*pair, rig=rig, mask=out.with_suffix(".png"), out=out, report=False, mesh=mesh, faces=2000)
    return angle_deg(2 * read_values(out / "normals.png")[0] - 1, stage.normals)[stage.mask].mean()


def off_plane(depth):
    """Each pixel's depth above the best-fit plane."""
    terms = np.c_[np.indices(depth.shape).reshape(2, -1).T, np.ones(depth.size)]
    return depth.ravel() - terms @ np.linalg.lstsq(terms, depth.ravel())[0]


def measure(name, folder, chart, seed):
    lights, near = lights_of(name), BENCHES[name][3] is not None
    curves = read_curves(SPECTRA / f"cameras/{BENCHES[name][0]}_380_780_5.json")
    view = Viewpoint(size=SIZE, vignetting=0.15)
    seeds = itertools.count(seed)

    def bench_of(scene, samples=1):
        return benches.bench_of(scene, view, lights, samples=samples, curves=curves, seed=next(seeds))

    def shot(label, scene, samples=1):
        return benches.shoot_each(bench_of(scene, samples), folder / label)

    rig = folder / "rig.toml"
    rig.write_text(DEVICES_ONLY)
    calibrate_lights(shot("balls", benches.four_balls(), 3), rig=rig, ball_mm=benches.BALL_MM, report=False)
    calibrate_flat(shot("card", scenes.white_card()), rig=rig, report=False)
    turned = scenes.colour_chart(77 * list(BENCHES).index(name), reflectances=chart)
    calibrate_chart(shot("chart", turned), rig=rig, report=False)

    found, bench = load_rig(rig), bench_of(medallion())
    whites = np.array([bench.stage.white(light) for light in lights])
    misses = np.array([keys.white for keys in (*found.lights, found.flash)]) - whites
    pair = save_pair(bench, folder / "object")
    true_deg = solved(pair, save_rig(bench, folder / "true"), bench.stage, folder / "with-true")
    found_deg = solved(pair, rig, bench.stage, folder / "with-found")
    figures = {
        "direction °": benches.direction_errors_deg(found, lights).max(),
        "white %": 100 * (np.linalg.norm(misses, axis=1) / np.linalg.norm(whites, axis=1)).max(),
        "true rig °": true_deg,
        "calibrated °": found_deg,
        "difference °": found_deg - true_deg,
    }
    if near:
        card, out = bench_of(scenes.white_card(0.7)), folder / "flat"
        figures["position %"] = 100 * benches.position_errors(found, lights).max()
        figures["card °"] = solved(save_pair(card, folder / "grey"), rig, card.stage, out, mesh=True)
        depth = tifffile.imread(out / "depth.tiff") / (SIZE[0] * view.pixel_mm)
        figures["flatness %"], figures["with tilt %"] = 100 * np.ptp(off_plane(depth)), 100 * np.ptp(depth)
        card.sensor = NOISELESS
        figures["noise-free °"] = solved(save_pair(card, folder / "clean"), rig, card.stage, folder / "bias")
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=BENCHES)
    parser.add_argument("--other-chart", action="store_true", help="shoot a chart unlike the reference")
    parser.add_argument("--seed", type=int, default=0, help="of the sensor's noise")
    options = parser.parse_args()
    chart, missed = ohta_chart() if options.other_chart else None, False
    print(f"{'':10}", *(f"{title:>12}" for title in TARGETS))
    for name in [options.only] if options.only else BENCHES:
        with tempfile.TemporaryDirectory() as folder:
            figures = measure(name, Path(folder), chart, options.seed)
        print(
            f"{name:10}",
            *(f"{figures[t]:12.2f}" if t in figures else f"{'-':>12}" for t in TARGETS),
            flush=True,
        )
        missed |= any(not value <= TARGETS[title] for title, value in figures.items())
    print(
        f"{'target':10}", *(f"{most:12.2f}" if most < np.inf else f"{'-':>12}" for most in TARGETS.values())
    )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
