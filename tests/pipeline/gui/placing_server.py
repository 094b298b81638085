"""The test camera's process, with a hand that changes what lies on its bench."""

import sys

from tests.devices.ptpip_server import Server
from twoshot.capture.simulated.from_rig import bench_from_rig


class PlacingServer(Server):
    def place(self, rig):
        """Show this rig's scene, through its polarisers."""
        bench, wanted = self.body.bench, bench_from_rig(rig)
        bench.stage, bench.lights, bench.flash = wanted.stage, wanted.lights, wanted.flash


if __name__ == "__main__":
    PlacingServer().serve(sys.stdin.buffer, sys.stdout.buffer)
