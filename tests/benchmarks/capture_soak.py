"""200 pairs through the real drivers, with random faults: python -m tests.benchmarks.capture_soak [SEED]

It fails if a frame is lost, a frame has the wrong role, or memory grows. It reads /proc, so it needs Linux.
"""

import logging
import os
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.devices.ptpip_bench import TetheredBench, audit, running_server
from twoshot.capture.sets.plan import Plan
from twoshot.capture.shooting.session import open_session
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig

PAIRS, PAIRS_PER_SET, FAULT_RATE = 200, 10, 0.15
SIZE_PX = (960, 640)
FAULTS = ("busy", "drop", "replug", "no_event", "hang", "double", "misfire", "bump", "garble", "silent")
# Each frame is 1.2 MB, so keeping even one in twenty would show.
MOST_GROWTH_MB = 20


def resident_mb(leave_out):
    """This process, and libgphoto2's."""
    children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    processes = {"self", *children} - {str(leave_out)}
    pages = sum(int(Path(f"/proc/{process}/statm").read_text().split()[1]) for process in processes)
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def main(bench, server, seed):
    chance = random.Random(seed)
    faults = [chance.choice(FAULTS) if chance.random() < FAULT_RATE else None for _ in range(10 * PAIRS)]
    rig = load_rig(bench.rig(size_px=SIZE_PX, faults=faults, tether={"timeout_s": 2}))
    sets, memory, stops = [], [], 0
    with open_session(rig) as session:
        for number in range(PAIRS // PAIRS_PER_SET):
            folder = bench.folder / f"set-{number}"
            bench.order("change", watch=folder)
            while len(sets) == number:
                try:
                    sets.append(session.shoot(folder, Plan(repeats=PAIRS_PER_SET), resume=True))
                except InputError:
                    stops += 1
                    if stops > PAIRS // 10:
                        raise
            memory.append(resident_mb(server.pid))

    state = bench.state()
    lost, wrong = audit(state["exposures"], *(taken.folder for taken in sets))
    met = Counter(filter(None, faults[: len(faults) - state["faults_left"]]))
    good = sum(len(taken.frames) for taken in sets)
    quarter = len(memory) // 4
    early, late = max(memory[1 : 1 + quarter]), max(memory[-quarter:])
    print(f"{good // 2} good pairs from {len(state['exposures'])} exposures, on {state['sessions']} links")
    print(f"{met.total()} faults: {', '.join(f'{count} {fault}' for fault, count in met.most_common())}")
    print(f"Stopped with a message and resumed: {stops}")
    print(f"Frames lost: {len(lost)}. Frames with the wrong role, lights or settings: {len(wrong)}")
    print(f"Memory: {early:.0f} MB early, {late:.0f} MB late")
    return good == 2 * PAIRS and not lost and not wrong and late - early < MOST_GROWTH_MB


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch, running_server() as process:
        os.environ.update(HOME=scratch, XDG_CONFIG_HOME=scratch)
        passed = main(TetheredBench(process, Path(scratch)), process, int(sys.argv[1]) if sys.argv[1:] else 0)
    sys.exit(not passed)
