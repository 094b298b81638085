"""A report's section for a separation: its lights, the sliders' numbers and the hull."""

import os
import shlex
import subprocess
from pathlib import Path

import cv2
import numpy as np

from twoshot.calibration.colour.srgb import XYZ_TO_SRGB
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM, blackbody
from twoshot.calibration.spectra.library import observer
from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.commands.separate.findings import HullFindings, LightFindings, SeparationFindings
from twoshot.pipeline.commands.separate.stored import load_separation
from twoshot.pipeline.editing.recolouring import LEAST_RETURN
from twoshot.pipeline.editing.sliders import SLIDER_KELVINS, colour_sliders
from twoshot.pipeline.results.draft import Draft
from twoshot.pipeline.results.report.content import ReportTable, Section
from twoshot.pipeline.results.report.pictures import as_bytes, css_colour, data_uri, in_colours
from twoshot.pipeline.results.result import JsonObject
from twoshot.pipeline.results.staging import final_path
from twoshot.rigs.base.arrays import Floats, Image


def separation_section(draft: Draft, findings: SeparationFindings) -> Section:
    """The section for a separation whose files are written."""
    visible = observer()[WAVELENGTHS_NM <= 700]
    warm_to_cool = np.array([blackbody(1e6 / mired) for mired in range(25, 700, 25)]) @ observer()
    data = {
        "lights": [_drawn(light) for light in findings.lights],
        "locus": _xy(visible),
        "planckian": _xy(warm_to_cool),
        "xyz_to_srgb": XYZ_TO_SRGB,
        "relight": _relight(draft) | {"as_shot": [_own_stop(light) for light in findings.lights]},
        "hull": _hull(findings.hull, draft.out),
    }
    rows = []
    for light in findings.lights:
        kelvin = f"{round(light.cct_k, -1):.0f} K" if light.cct_k else "none"
        rows.append((_title(light), kelvin, "{:.3f}, {:.3f}".format(*light.xy), f"{light.share:.0%}"))
    table = ReportTable(
        "As estimated", rows, ("Light", "Colour temperature", "CIE x, y", "Share of the picture")
    )
    return Section(
        Path(__file__).with_name("report"), table, data, ("lights", "relight", "hull"), before_gallery=False
    )


def _xy(xyz: Floats) -> Floats:
    return np.asarray(xyz[:, :2] / xyz.sum(axis=1, keepdims=True)).round(4)


def _title(light: LightFindings) -> str:
    return light.name[:1].upper() + light.name[1:]


def _drawn(light: LightFindings) -> JsonObject:
    """A light with its colours for the page, and its spectrum at a peak of 1."""
    x, y = light.xy
    colour = (XYZ_TO_SRGB @ [x, y, 1 - x - y]).clip(0)
    colour /= max(colour.max(), 1e-9)
    # A line in a lamp's own pale colour would vanish on a white page, and in deep blue on a dark one.
    swatch, line = display_bytes(np.array([[colour, 0.04 + (0.5, 0.4, 0.9) * colour**2]]))[0]
    spectrum = np.clip(light.spectrum, 0, None)
    return {
        **vars(light),
        "name": _title(light),
        "spectrum": (spectrum / max(spectrum.max(), 1e-30)).round(4),
        "swatch": css_colour(swatch),
        "line": css_colour(line),
    }


def _relight(draft: Draft) -> JsonObject:
    separation, pictures = load_separation(draft.folder), draft.pictures
    sliders = colour_sliders(separation.optics(), separation.lights)
    home = final_path(draft.out)
    return {
        "layers": [_root_coded(pictures[f"light_{number}"]) for number in range(1, len(sliders) + 1)],
        "reflectance": _root_coded(pictures["reflectance"]),
        "stops": [[stop.change for stop in stops] for stops in sliders],
        "kelvins": SLIDER_KELVINS,
        "to_srgb": draft.to_srgb,
        "least_return": LEAST_RETURN,
        "command": _command("relight", str(home), "--out", f"{home}-relit", "--overwrite"),
    }


def _own_stop(light: LightFindings) -> int:
    """How many of the slider's colours are warmer than the light. One far from white goes by its CIE x."""
    if light.cct_k:
        return sum(kelvin < light.cct_k for kelvin in SLIDER_KELVINS)
    stops = _xy(np.array([blackbody(kelvin) for kelvin in SLIDER_KELVINS]) @ observer())
    return int(np.count_nonzero(stops[:, 0] > light.xy[0]))


def _root_coded(linear: Image) -> JsonObject:
    """A linear picture in 8 bits for a script to compute with, with even precision in dark and light."""
    top = np.maximum(linear.max(axis=0).max(axis=0), 1e-9)
    # Noise below black has no root, and so is stored as 0.
    roots = cv2.sqrt(cv2.transform(linear, np.diag(1 / top)))
    return {"uri": data_uri(as_bytes(roots)), "top": top}


def _hull(hull: HullFindings, home: Path) -> JsonObject:
    density, out = np.log1p(hull.counts[::-1].astype(np.float32)), f"{final_path(home)}-corners"
    return {
        "x_range": hull.x_range,
        "y_range": hull.y_range,
        "corners": hull.corners,
        "picture": data_uri(in_colours(density / max(density.max(), 1), cv2.COLORMAP_INFERNO), exact=True),
        "command": _command("separate", *hull.arguments, "--out", out, "--overwrite"),
    }


def _command(*words: str) -> str:
    """A command for this machine's shell, in which every word stays text."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["twoshot", *words])
