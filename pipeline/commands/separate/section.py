"""A report's part for a separation: its lights, the sliders' numbers and the hull."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from twoshot.calibration.colour.srgb import XYZ_TO_SRGB
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM, blackbody
from twoshot.calibration.spectra.library import observer
from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.commands.separate.stored import load_separation
from twoshot.pipeline.editing.recolouring import LEAST_RETURN
from twoshot.pipeline.editing.sliders import SLIDER_KELVINS, colour_sliders
from twoshot.pipeline.results.report.pictures import as_bytes, css_colour, data_uri, in_colours
from twoshot.pipeline.results.report.record import ReportTable
from twoshot.pipeline.results.result import Result, plain
from twoshot.rigs.base.arrays import Image


@dataclass(frozen=True)
class SeparationPart:
    """What the template shows, and `data` for its scripts."""

    data: dict[str, Any]
    table: ReportTable


def separation_part(folder: Path, result: Result, pictures: Mapping[str, Image]) -> SeparationPart:
    """The part for the separation whose files are, for now, in `folder`."""
    lights = [_drawn(light) for light in result.findings["lights"]]
    visible = observer()[WAVELENGTHS_NM <= 700]
    warm_to_cool = np.array([blackbody(1e6 / mired) for mired in range(25, 700, 25)]) @ observer()
    data = {
        "lights": lights,
        "locus": _xy(visible),
        "planckian": _xy(warm_to_cool),
        "xyz_to_srgb": XYZ_TO_SRGB.tolist(),
        "relight": _relight(folder, result, pictures),
        "hull": _hull(result),
    }
    rows = [
        (
            light["name"],
            f"{round(light['cct_k'], -1):.0f} K" if light["cct_k"] else "none",
            "{:.3f}, {:.3f}".format(*light["xy"]),
            f"{light['share']:.0%}",
        )
        for light in lights
    ]
    columns = ("Light", "Colour temperature", "CIE x, y", "Share of the picture")
    return SeparationPart(data, ReportTable("As estimated", rows, columns))


def _xy(xyz: Any) -> Any:
    return (xyz[:, :2] / xyz.sum(axis=1, keepdims=True)).round(4).tolist()


def _drawn(light: Mapping[str, Any]) -> dict[str, Any]:
    """A light with its colours for the page, and its spectrum at a peak of 1."""
    x, y = light["xy"]
    colour = (XYZ_TO_SRGB @ [x, y, 1 - x - y]).clip(0)
    colour /= max(colour.max(), 1e-9)
    # A line in a lamp's own pale colour would vanish on a white page, and in deep blue on a dark one.
    swatch, line = display_bytes(np.array([[colour, 0.04 + (0.5, 0.4, 0.9) * colour**2]]))[0]
    spectrum = np.clip(light["spectrum"], 0, None)
    return {
        **light,
        "name": light["name"][:1].upper() + light["name"][1:],
        "spectrum": (spectrum / max(spectrum.max(), 1e-30)).round(4).tolist(),
        "swatch": css_colour(swatch),
        "line": css_colour(line),
    }


def _relight(folder: Path, result: Result, pictures: Mapping[str, Image]) -> dict[str, Any]:
    separation = load_separation(folder)
    sliders = colour_sliders(separation.optics(), separation.lights)
    home = result.folder.resolve()
    return {
        "layers": [_root_coded(pictures[f"light_{number}"]) for number in range(1, len(sliders) + 1)],
        "paint": _root_coded(pictures["reflectance"]),
        "stops": [[plain(stop.change) for stop in stops] for stops in sliders],
        "kelvins": SLIDER_KELVINS,
        "to_srgb": result.findings["to_srgb"],
        "least_return": LEAST_RETURN,
        "command": _command("relight", str(home), "--out", f"{home}-relit", "--overwrite"),
    }


def _root_coded(linear: Image) -> dict[str, Any]:
    """A linear picture in 8 bits for a script to compute with, with even precision in dark and light."""
    top = np.maximum(linear.max(axis=0).max(axis=0), 1e-9)
    # Noise below black has no root, and so is stored as 0.
    roots = cv2.sqrt(cv2.transform(linear, np.diag(1 / top)))
    return {"uri": data_uri(as_bytes(roots)), "top": top.tolist()}


def _hull(result: Result) -> dict[str, Any] | None:
    hull = result.findings.get("hull")
    if not hull:
        return None
    density = np.log1p(np.array(hull["counts"], np.float32)[::-1])
    out = f"{result.folder.resolve()}-corners"
    return {
        **{key: hull[key] for key in ("x_range", "y_range", "corners")},
        "picture": data_uri(in_colours(density / max(density.max(), 1), cv2.COLORMAP_INFERNO), exact=True),
        "command": _command("separate", *hull["arguments"], "--out", out, "--overwrite"),
    }


def _command(*words: str) -> str:
    """A command for this machine's shell, in which every word stays text."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["twoshot", *words])
