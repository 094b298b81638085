"""The camera and lights, shared among the requests of a live view."""

import threading
from collections.abc import Callable, Mapping
from typing import TypeVar

from twoshot.capture.devices.protocols import Camera, LightController, LinkLostError

Answer = TypeVar("Answer")


class Viewfinder:
    """Lets one request at a time use each open device, and reconnects one whose link was lost."""

    def __init__(
        self, camera: Camera, controller: LightController | None, levels: Mapping[int, float]
    ) -> None:
        """`levels` is how bright each channel is when switched on."""
        self.channels = frozenset(levels)
        self.lit: frozenset[int] = frozenset()
        self._camera, self._controller, self._levels = camera, controller, levels
        self._camera_lock, self._lights_lock = threading.Lock(), threading.Lock()
        self._lost: set[Camera | LightController] = set()
        self._stopped = False

    def frame(self) -> bytes:
        """One live-view frame, as JPEG."""
        with self._camera_lock:
            return self._with(self._camera, self._camera.preview)

    def switch(self, lit: frozenset[int]) -> None:
        """Switch these of `channels` on, and the others off."""
        controller = self._controller
        with self._lights_lock:
            if controller is not None:
                self._with(controller, lambda: controller.set_levels({c: self._levels[c] for c in lit}))
            self.lit = lit

    def stop(self) -> None:
        """Wait for the requests under way, and refuse later ones, so that the devices can be closed."""
        with self._camera_lock, self._lights_lock:
            self._stopped = True

    def _with(self, device: Camera | LightController, act: Callable[[], Answer]) -> Answer:
        if self._stopped:
            raise LinkLostError("Live view has ended. Run `twoshot live` again.")
        try:
            if device in self._lost:
                device.close()
                device.open()
                self._lost.remove(device)
            return act()
        except LinkLostError:
            self._lost.add(device)
            raise
