"""libgphoto2 itself, run as a program of its own by `link.Link`.

Some of its calls block for many minutes and ignore Ctrl-C, and only ending their process frees the camera.
Requests and replies are pickled plain values. Nothing else in twoshot imports gphoto2.
"""

import json
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import gphoto2 as gp

NETWORK_MODEL = "PTP/IP Camera"


@contextmanager
def _port_driver(*names: str) -> Iterator[None]:
    """Hide the other port drivers: the serial one opens every port that it lists."""
    bundled = os.environ.get("IOLIBS")
    if bundled is None:  # A system's own libgphoto2 knows where its drivers are, and we do not.
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        for path in Path(bundled).iterdir():
            if path.stem in names:
                Path(folder, path.name).symlink_to(path)
        os.environ["IOLIBS"] = folder
        try:
            yield
        finally:
            os.environ["IOLIBS"] = bundled


def _shown(widget: Any) -> tuple[str, tuple[str, ...], bool]:
    listed = widget.get_type() in (gp.GP_WIDGET_RADIO, gp.GP_WIDGET_MENU)
    choices = tuple(widget.get_choices()) if listed else ()
    value = widget.get_value()
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return text, choices, bool(widget.get_readonly())


def _leaves(widget: Any) -> Iterator[Any]:
    for child in widget.get_children():
        if child.get_type() == gp.GP_WIDGET_SECTION:
            yield from _leaves(child)
        elif child.get_type() != gp.GP_WIDGET_BUTTON:
            yield child


class Library:
    """The calls that a link may ask for."""

    def __init__(self) -> None:
        self._camera: Any = None
        self._last_wishes: list[tuple[str, str]] = []
        self.said: list[str] = []
        self._context = gp.Context()
        # A callback lasts as long as what this returns.
        self._callbacks = [self._context.set_error_func(self._hear, None)]

    def _hear(self, _: object, text: str | bytes, __: object = None) -> None:
        self.said.append(text.decode(errors="replace") if isinstance(text, bytes) else text)

    def log_to(self, path: str) -> None:
        """Add each line of libgphoto2's log to a file at once, so that it outlasts a hang."""

        def note(level: int, domain: object, text: object, _: object = None) -> None:
            words = (
                part.decode(errors="replace") if isinstance(part, bytes) else part for part in (domain, text)
            )
            with Path(path).open("a", encoding="utf-8") as file:
                file.write(json.dumps([level == gp.GP_LOG_ERROR, *words]) + "\n")

        self._callbacks.append(gp.check_result(gp.gp_log_add_func(gp.GP_LOG_DEBUG, note)))

    def version(self) -> str:
        """That of libgphoto2."""
        return str(gp.gp_library_version(gp.GP_VERSION_SHORT)[0])

    def detect(self) -> list[tuple[str, str]]:
        """The model and port of each camera on USB."""
        with _port_driver("usb1", "vusb"):
            return [
                (model, port)
                for model, port in gp.Camera.autodetect(self._context).items()
                if port.startswith("usb:")
            ]

    def connect(self, model: str | None, port: str) -> None:
        """Open the camera at a port. With both given, libgphoto2 looks nowhere else."""
        camera, models, ports = gp.Camera(), gp.CameraAbilitiesList(), gp.PortInfoList()
        with _port_driver(*(("usb1", "vusb") if model else ("ptpip",))):
            models.load(self._context)
            ports.load()
            camera.set_abilities(models[models.lookup_model(model or NETWORK_MODEL)])
            camera.set_port_info(ports[ports.lookup_path(port)])
        camera.init(self._context)
        self._camera = camera

    def disconnect(self) -> None:
        """Hand the camera back."""
        camera, self._camera = self._camera, None
        if camera is not None:
            camera.exit(self._context)

    def get(self, name: str) -> tuple[str, tuple[str, ...], bool]:
        """A widget's value and choices, and whether it is read-only."""
        return _shown(self._camera.get_single_config(name, self._context))

    def configuration(self) -> list[tuple[str, str, bool, tuple[str, tuple[str, ...], bool]]]:
        """Each widget's name and label, whether it is free text or a date, and what `get` gives."""
        top = self._camera.get_config(self._context)
        free = gp.GP_WIDGET_TEXT, gp.GP_WIDGET_DATE
        return [(w.get_name(), w.get_label(), w.get_type() in free, _shown(w)) for w in _leaves(top)]

    def set(self, name: str, value: str) -> None:
        """Set a widget. libgphoto2 may report success although the camera refused."""
        widget = self._camera.get_single_config(name, self._context)
        kinds = {gp.GP_WIDGET_TOGGLE: int, gp.GP_WIDGET_DATE: int, gp.GP_WIDGET_RANGE: float}
        try:
            widget.set_value(kinds.get(widget.get_type(), str)(value))
        except ValueError:
            raise gp.GPhoto2Error(gp.GP_ERROR_BAD_PARAMETERS) from None
        self._camera.set_single_config(name, widget, self._context)

    def free_kb(self) -> list[int]:
        """The room on each card. This always asks the camera, so it also shows that the link is up."""
        return [
            store.freekbytes
            for store in self._camera.get_storageinfo(self._context)
            if store.fields & gp.GP_STORAGEINFO_FREESPACEKBYTES
        ]

    def trigger(self) -> None:
        """Release the shutter."""
        self._camera.trigger_capture(self._context)

    def capture(self) -> tuple[str, str]:
        """Release the shutter, and wait for the folder and name of one of the shot's files."""
        path = self._camera.capture(gp.GP_CAPTURE_IMAGE, self._context)
        return path.folder, path.name

    def wait(self, milliseconds: int) -> tuple[str, str] | bool:
        """The folder and name of a new file, or else whether some other event came."""
        kind, content = self._camera.wait_for_event(milliseconds, self._context)
        if kind == gp.GP_EVENT_FILE_ADDED:
            return content.folder, content.name
        return bool(kind != gp.GP_EVENT_TIMEOUT)

    def listing(self, folder: str) -> tuple[list[str], list[str]]:
        """The names of the folders, and of the files, in a folder of the camera."""
        folders = self._camera.folder_list_folders(folder, self._context)
        files = self._camera.folder_list_files(folder, self._context)
        return list(folders.keys()), list(files.keys())

    def fetch(self, folder: str, name: str) -> bytes:
        """Download a file."""
        file = self._camera.file_get(folder, name, gp.GP_FILE_TYPE_NORMAL, None, self._context)
        return bytes(file.get_data_and_size())

    def delete(self, folder: str, name: str) -> None:
        """Delete a file from the card, or from libgphoto2's copy of the camera's memory."""
        self._camera.file_delete(folder, name, self._context)

    def preview(self) -> bytes:
        """One live-view frame."""
        file = self._camera.capture_preview(None, self._context)
        return bytes(file.get_data_and_size())

    def if_orphaned(self, values: list[tuple[str, str]]) -> None:
        """Note the widgets to set if twoshot is killed."""
        self._last_wishes = values

    def leave(self) -> None:
        """Set what `if_orphaned` noted, and disconnect."""
        for name, value in self._last_wishes if self._camera is not None else ():
            with suppress(gp.GPhoto2Error):
                self.set(name, value)
        with suppress(gp.GPhoto2Error):
            self.disconnect()


def _serve(requests: BinaryIO, replies: BinaryIO) -> None:
    library = Library()
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            number, name, arguments = pickle.load(requests)
            library.said.clear()
            try:
                reply = number, 0, getattr(library, name)(*arguments)
            except gp.GPhoto2Error as error:
                reply = number, error.code, (error.string, " ".join(library.said[:1]).strip(" .\n"))
            pickle.dump(reply, replies)
            replies.flush()
    library.leave()


if __name__ == "__main__":
    _replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # The C library prints.
    _serve(sys.stdin.buffer, _replies)
