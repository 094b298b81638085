"""The vendor data, against real cameras' configuration dumps; and faults that only USB has."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.devices.recorded import camera_on, read_dump
from twoshot.capture.devices.camera import faults
from twoshot.capture.devices.camera.driver import GphotoCamera
from twoshot.capture.devices.camera.vendors import number_in
from twoshot.capture.devices.protocols import DeviceError, Settings
from twoshot.rigs.devices import TetherKeys


@pytest.mark.parametrize(
    ("dump", "name", "locked", "has_flash"),
    [
        (
            "nikon-d750",
            "Nikon D750",
            {
                "expprogram": "M", "imagequality": "NEF+Fine", "autoiso": "Off", "isoauto": "Off",
                "focusmode": "Manual", "focusmode2": "MF (selection)", "capturetarget": "Memory card",
                "nikonflashmode": "Manual", "capturemode": "Single Shot", "shutterspeed2": "1/60",
            },
            True,
        ),
        (
            "canon-eos-r5",
            "Canon EOS R5",
            {"imageformat": "RAW + Large Fine JPEG", "aperture": "8", "capturetarget": "Memory card"},
            False,
        ),
        (
            "sony-a7c",
            "Sony ILCE-7C",
            {"focusmode": "Manual", "capturetarget": "card+sdram", "iso": "200", "shutterspeed": "1/60"},
            True,
        ),
        ("fuji-xt3", "FUJIFILM X-T3", {"imageformat": "RAW", "focusmode": "Manual", "iso": "200"}, False),
    ],
)  # fmt: skip
def test_a_real_cameras_widgets_are_locked_and_restored(shared, dump, name, locked, has_flash):
    widgets = read_dump(shared / f"samples/cameras/{dump}.txt")
    if dump == "sony-a7c":
        with pytest.raises(DeviceError, match="Turn the mode dial to M"):
            camera_on({"usb:001,002": dict(widgets)}).open()
        widgets["expprogram"] = ("M", *widgets["expprogram"][1:])
        widgets.update({freed: (*widgets[freed][:2], False) for freed in ("shutterspeed", "flashmode")})
    before, camera = dict(widgets), camera_on({"usb:001,002": widgets})
    camera.open()
    assert camera.describe() == name
    assert camera.configure(Settings(1 / 60, 200, 8)) == Settings(1 / 60, 200, 8)
    assert {widget: widgets[widget][0] for widget in locked} == locked
    assert camera.configure(Settings(shutter_s=0.038, f_number=5.7)) == Settings(1 / 25, 200, 5.6)
    if has_flash:
        camera.set_flash(False)
        assert widgets["flashmode"][0] == "Flash off"
        camera.set_flash(True)
        assert widgets["flashmode"][0] in ("Fill flash", "Auto")
    else:
        with pytest.raises(DeviceError, match=r'set `flash` under \[tether\] to "gate"'):
            camera.set_flash(False)
    camera.close()
    assert widgets == before


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1/25", 0.04), ("0.0400s", 0.04), ("0,0400s", 0.04), ("4/10", 0.4), ("2m", 120), ("1.3s", 1.3),
        ("f/3,5", 3.5), ("f/8", 8), ("102400", 102400), ("Auto ISO", None), ("-3", None), ("bulb", None),
        ("x 200", None), ("0", None), ("65535/65535", None), ("Unknown value 00ff", None),
    ],
)  # fmt: skip
def test_values_are_compared_as_numbers(text, number):
    assert number_in(text) == (number and pytest.approx(number))


@given(st.text("0123456789/.,fsm -", max_size=30))
@example("0/25")
@example("f/0,0")
def test_any_text_is_a_positive_number_or_none(text):
    number = number_in(text)
    assert number is None or number > 0


def body(serial):
    return {"cameramodel": (f"Body {serial}", (), True), "serialnumber": (f"000{serial}", (), True)}


def test_a_range_is_set_directly_and_a_missing_widget_is_named():
    camera = camera_on({"usb:001,002": {**body(7), "f-number": ("4", (), False)}})
    camera.open()
    assert camera.configure(Settings(f_number=7.1)) == Settings(f_number=7.1)
    with pytest.raises(DeviceError, match="offers no choice of shutter"):
        camera.configure(Settings(shutter_s=1))


def test_a_camera_is_chosen_by_port_or_serial_number():
    cameras = {"usb:001,002": body(7), "usb:001,003": faults.CLAIMED, "usb:001,004": body(9)}
    assert camera_on(cameras, port="usb:001,002").connect().camera == "Body 7"
    assert camera_on(cameras, serial="9").connect().camera == "Body 9"
    with pytest.raises(DeviceError, match=r"Several cameras.*usb:001,004.*Set `port` or `serial`"):
        camera_on(cameras).connect()
    with pytest.raises(DeviceError, match="No camera is at usb:001,009"):
        camera_on(cameras, port="usb:001,009").connect()
    with pytest.raises(DeviceError, match=r"No camera was found.*Switch the camera on"):
        camera_on({}).connect()


def test_a_replugged_camera_is_found_at_its_new_port():
    cameras = {"usb:001,002": body(7), "usb:001,003": body(9)}
    camera = camera_on(cameras, port="usb:001,002")
    camera.connect()
    cameras["usb:001,008"] = cameras.pop("usb:001,002")
    assert camera.connect().camera == "Body 7"


def test_a_claimed_camera_comes_with_the_remedy():
    with pytest.raises(DeviceError, match=r"has claimed the camera.*(gio mount -s gphoto2|Quit Photos)"):
        camera_on({"usb:001,002": faults.CLAIMED}).open()


def test_a_port_without_permission_comes_with_the_remedy(tmp_path, monkeypatch):
    (tmp_path / "001").mkdir()
    (tmp_path / "001/002").touch()
    monkeypatch.setattr(faults, "USB_NODES", tmp_path)
    monkeypatch.setattr(faults.os, "access", lambda *_: False)  # Tests may run as root.
    with pytest.raises(DeviceError, match=r"no permission.*plugdev"):
        camera_on({"usb:001,002": -7}).open()


def test_libgphoto2_detects_the_camera_on_its_own_virtual_bus(tmp_path, monkeypatch):
    package = find_spec("gphoto2")
    if not package or not any(Path(package.origin).parent.rglob("vusb.*")):
        pytest.skip("this gphoto2 has no virtual USB bus")
    # With VCAMERADIR set, the package loads the virtual bus in place of the machine's.
    for name in ("HOME", "XDG_CONFIG_HOME", "VCAMERADIR"):
        monkeypatch.setenv(name, str(tmp_path))
    camera = GphotoCamera(TetherKeys())
    try:
        assert camera.connect().camera != "The camera"
        assert camera.port == "usb:001,001"
    finally:
        camera.close()


def test_without_gphoto2_the_simulator_works_and_a_camera_is_refused_clearly():
    script = """
import sys
sys.modules["gphoto2"] = None
from twoshot.pipeline.commands.tether.doctor import doctor
from twoshot.rigs.schema import Rig
print(doctor(Rig.model_validate({"tether": {"driver": "simulated"}}))[-1].state, doctor()[-1].text)
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert said.startswith("ok Tethering needs the gphoto2 package")
