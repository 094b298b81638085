"""Load Open3D, which is linked against system libraries that a bare Linux may lack."""

import ctypes
import sys
from typing import Any

from twoshot.pipeline.results.interrupts import heeding_interrupts

# Open3D needs these only for windows and depth cameras, but does not load without them. PyPI has a copy
# of libusb alone.
_DEBIAN_PACKAGES = "libgl1 libegl1 libx11-6 libudev1 libidn2-0"
_FEDORA_PACKAGES = "mesa-libGL mesa-libEGL libX11 systemd-libs libidn2"


class Open3DError(Exception):
    """Open3D cannot be loaded on this machine. The message is the loader's."""

    def __init__(self, cause: Exception, remedy: str) -> None:
        super().__init__(str(cause))
        self.remedy = remedy


def load_open3d() -> Any:
    """The `open3d` module."""
    try:
        if sys.platform == "linux":
            _load_libusb()
        with heeding_interrupts(hold=True):  # Half loaded, it would be of no use for the rest of the process.
            import open3d
    except (ImportError, OSError) as error:
        remedy = "Run `pip install open3d`, if it has a wheel for this Python, or convert mesh.ply."
        if sys.platform == "linux" and not isinstance(error, ModuleNotFoundError):
            remedy = (
                f"Run `sudo apt-get install {_DEBIAN_PACKAGES}` (on Fedora, `sudo dnf install "
                f"{_FEDORA_PACKAGES}`), then run this again."
            )
        raise Open3DError(error, remedy) from error
    return open3d


def _load_libusb() -> None:
    try:
        ctypes.CDLL("libusb-1.0.so.0")
    except OSError:
        import libusb_package

        ctypes.CDLL(str(libusb_package.get_library_path()))
