"""Save a simulated bench as files: its true rig, and a pair of photographs."""

from datetime import datetime, timedelta
from pathlib import Path

import tomlkit

from twoshot.calibration.spectra.spectrum_files import spectra_csv
from twoshot.capture.simulated.bench import CAMERA_NAME, SimulatedBench
from twoshot.capture.simulated.lights import SimulatedLight
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.schema import RIG_FORMAT


def save_pair(bench: SimulatedBench, folder: Path) -> tuple[Path, Path]:
    """Shoot noflash.dng and flash.dng into a folder, with every LED fully on."""
    folder.mkdir(parents=True, exist_ok=True)
    noflash, flash, start = folder / "noflash.dng", folder / "flash.dng", datetime.now()
    for second, path in enumerate((noflash, flash)):
        bench.switch(flash=path == flash)
        with path.open("wb") as file:
            bench.shoot_into(file, start + timedelta(seconds=second))
    return noflash, flash


def save_rig(bench: SimulatedBench, folder: Path) -> Path:
    """Write rig.toml and its spectra into a folder: all that a perfect calibration would find."""
    folder.mkdir(parents=True, exist_ok=True)
    view = bench.stage.view

    def spectra(name: str, columns: dict[str, Floats]) -> str:
        (folder / name).write_bytes(spectra_csv(columns))
        return name

    def keys(light: SimulatedLight, stem: str) -> dict[str, object]:
        place = {"position_mm": light.position_mm} if light.position_mm else {"direction": light.direction}
        given = {
            "name": light.name,
            **{key: [float(value) for value in vector] for key, vector in place.items()},
            "white": bench.stage.white(light).round(6).tolist(),
            "spectrum": spectra(f"{stem}.csv", {"power": light.spectrum}),
            "channel": light.channel,
        }
        return {key: value for key, value in given.items() if value is not None}

    lens = {"focal_px": [view.focal_px] * 2} if view.perspective else {"pixel_mm": view.pixel_mm}
    rig = {
        "format": RIG_FORMAT,
        "camera": {
            "model": CAMERA_NAME,
            "sensitivity": spectra("camera.csv", dict(zip("RGB", bench.stage.curves.T, strict=True))),
            "principal_px": list(view.principal_px),
            "distance_mm": view.distance_mm,
            **lens,
        },
        "tether": {"driver": "simulated", "flash": bench.flash_way, **vars(bench.reference)},
        "simulator": {"size_px": list(view.size)},
        "controller": {"protocol": "simulated"},
        "flash": keys(bench.flash, "flash"),
        "lights": [keys(light, f"light_{number}") for number, light in enumerate(bench.lights, 1)],
    }
    (folder / "rig.toml").write_text(tomlkit.dumps(rig), encoding="utf-8")
    return folder / "rig.toml"
