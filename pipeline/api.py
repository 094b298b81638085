"""The public Python interface. What is listed here keeps working in every release; all else may change."""

from twoshot.capture.capture_set import load_capture_set
from twoshot.pipeline.output.result import Result, load_result
from twoshot.pipeline.workflows.calibrate_bases import calibrate_bases
from twoshot.pipeline.workflows.calibrate_camera import calibrate_camera
from twoshot.pipeline.workflows.calibrate_chart import calibrate_chart
from twoshot.pipeline.workflows.calibrate_flash import calibrate_flash
from twoshot.pipeline.workflows.calibrate_flat import calibrate_flat
from twoshot.pipeline.workflows.calibrate_lights import calibrate_lights, export_lights
from twoshot.pipeline.workflows.capture import capture
from twoshot.pipeline.workflows.demo import demo
from twoshot.pipeline.workflows.doctor import doctor
from twoshot.pipeline.workflows.integrate import integrate
from twoshot.pipeline.workflows.live import live
from twoshot.pipeline.workflows.multilight import multilight
from twoshot.pipeline.workflows.recamera import recamera
from twoshot.pipeline.workflows.relight import relight
from twoshot.pipeline.workflows.reprocess import reprocess
from twoshot.pipeline.workflows.rig import rig_check, rig_init, rig_show
from twoshot.pipeline.workflows.scan import scan
from twoshot.pipeline.workflows.separate import separate
from twoshot.pipeline.workflows.stereo import stereo
from twoshot.pipeline.workflows.timelapse import timelapse
from twoshot.pipeline.workflows.verify import verify
from twoshot.pipeline.workflows.whitebalance import whitebalance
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
    "capture",
    "demo",
    "doctor",
    "export_lights",
    "integrate",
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
