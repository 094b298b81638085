"""The workflows, on files. This is also `twoshot.api`. What it lists keeps working in every release."""

import inspect

from twoshot.capture.about import labelled
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.pipeline.argument_names import naming_arguments
from twoshot.pipeline.commands.batch.reprocess import reprocess
from twoshot.pipeline.commands.calibrate.bases import calibrate_bases
from twoshot.pipeline.commands.calibrate.camera import calibrate_camera
from twoshot.pipeline.commands.calibrate.chart import calibrate_chart
from twoshot.pipeline.commands.calibrate.flash import calibrate_flash
from twoshot.pipeline.commands.calibrate.flat import calibrate_flat
from twoshot.pipeline.commands.calibrate.lights import calibrate_lights, export_lights
from twoshot.pipeline.commands.calibrate.polarisers import calibrate_polarisers
from twoshot.pipeline.commands.calibrate.verify import verify
from twoshot.pipeline.commands.edit.recamera import recamera
from twoshot.pipeline.commands.edit.relight import relight
from twoshot.pipeline.commands.edit.timelapse import timelapse
from twoshot.pipeline.commands.edit.whitebalance import whitebalance
from twoshot.pipeline.commands.export.workflow import export
from twoshot.pipeline.commands.separate.workflow import separate
from twoshot.pipeline.commands.shape.integrate import integrate
from twoshot.pipeline.commands.shape.multilight import multilight
from twoshot.pipeline.commands.shape.stereo import stereo
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.pipeline.commands.tether.demo import demo
from twoshot.pipeline.commands.tether.doctor import doctor
from twoshot.pipeline.commands.tether.live import live
from twoshot.pipeline.commands.tether.rig import rig_check, rig_init, rig_show
from twoshot.pipeline.commands.tether.scan import scan
from twoshot.pipeline.results.result import Result, load_result
from twoshot.rigs.errors import InputError

__all__ = [
    "InputError",
    "Result",
    "calibrate_bases",
    "calibrate_camera",
    "calibrate_chart",
    "calibrate_flash",
    "calibrate_flat",
    "calibrate_lights",
    "calibrate_polarisers",
    "capture",
    "demo",
    "doctor",
    "export",
    "export_lights",
    "integrate",
    "labelled",
    "live",
    "load_capture_set",
    "load_result",
    "multilight",
    "recamera",
    "relight",
    "reprocess",
    "rig_check",
    "rig_init",
    "rig_show",
    "scan",
    "separate",
    "stereo",
    "timelapse",
    "verify",
    "whitebalance",
]

# Type checkers and editors see the functions as imported above. Pickle looks for each in its `__module__`.
for _name in __all__:
    if inspect.isfunction(globals()[_name]):
        globals()[_name] = naming_arguments(globals()[_name])
        globals()[_name].__module__ = __name__
