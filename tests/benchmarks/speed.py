"""Time commands and their stages on full-size DNG pairs, beside rawpy's decode and the paper's baseline.

    make bench
    make bench BENCH="--parts commands --no-baseline"

Each command is a process of its own, run once to warm the caches and then `--repeats` times. The
median is reported. The pairs are made by the simulator, and kept in `--folder` for the next run.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
TWOSHOT = [sys.executable, "-c", "from twoshot.pipeline.cli.app import main; main()"]
# This process stays small, since a child's peak memory counts its parent's until it has started.
INPUTS = [sys.executable, "-m", "tests.benchmarks.speed_inputs"]
COMMANDS = {
    "separate": ("room", ["separate"]),
    "separate --no-report": ("room", ["separate", "--no-report"]),
    "stereo --no-mesh": ("medallion", ["stereo", "--no-mesh"]),
    "stereo --no-mesh --no-report": ("medallion", ["stereo", "--no-mesh", "--no-report"]),
    "stereo": ("medallion", ["stereo"]),
    "stereo --no-report": ("medallion", ["stereo", "--no-report"]),
    "stereo --preview": ("medallion", ["stereo", "--preview"]),
}


@dataclass
class Run:
    seconds: float
    peak_gb: float
    stages: list


def run_once(words, out):
    """Run a command. Each line that it writes to stderr starts a stage."""
    shutil.rmtree(out, ignore_errors=True)
    start = time.perf_counter()
    process = subprocess.Popen(
        [*words, "--out", out], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    marks = [("Starting", start), *((line.strip(), time.perf_counter()) for line in process.stderr)]
    _, status, usage = os.wait4(process.pid, 0)
    end = time.perf_counter()
    process.returncode = status
    if status:
        sys.exit(f"{words} failed: {marks[-1][0]}")
    ends = [moment for _, moment in marks[1:]] + [end]
    stages = [(name, until - moment) for (name, moment), until in zip(marks, ends, strict=True)]
    return Run(end - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, stages)


class Bench:
    def __init__(self, options):
        self.options, self.out = options, options.folder / "out"

    def pair(self, scene, megapixels):
        folder = self.options.folder / f"{scene}-{megapixels:g}"
        if not (folder / "rig.toml").exists():
            subprocess.run([*INPUTS, "pair", scene, str(megapixels), folder], check=True, cwd=ROOT)
        return folder

    def timed(self, name, megapixels, repeats=None):
        scene, words = COMMANDS[name]

        def command(folder):
            # The room's lights are left for `separate` to find, as a user's would be.
            rig = ["--rig", folder / "rig.toml"] * (scene != "room")
            return [*TWOSHOT, *words, folder / "noflash.dng", folder / "flash.dng", *rig]

        run_once(command(self.pair(scene, 6)), self.out)
        runs = [
            run_once(command(self.pair(scene, megapixels)), self.out)
            for _ in range(repeats or self.options.repeats)
        ]
        return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]

    def decode_s(self, megapixels):
        words = [*INPUTS, "decode", self.pair("medallion", megapixels)]
        return statistics.median(
            float(subprocess.check_output(words, cwd=ROOT)) for _ in range(self.options.repeats)
        )

    def baseline(self, name, megapixels):
        """The baseline reads no raw files, so it is given the pair as linear 16-bit PNGs."""
        script = SHARED / "bench/paper_baseline.py"
        if self.options.no_baseline or name not in ("separate", "stereo --no-mesh"):
            return None
        if not script.exists():
            print(f"No baseline is timed, as {script} is absent.")
            return None
        scene, words = COMMANDS[name]
        folder = self.pair(scene, megapixels)
        if not (folder / "baseline.toml").exists():
            subprocess.run([*INPUTS, "baseline", folder], check=True, cwd=ROOT)
        files = [folder / "noflash.png", folder / "flash.png", "--rig", folder / "baseline.toml"]
        return run_once([sys.executable, script, *words, *files, "--lights", "3"], self.out)

    def commands(self):
        size = self.options.megapixels
        decode_s = self.decode_s(size)
        print(f"\n{size:g} MP. rawpy's linear decode of the two files, one after the other: {decode_s:.2f} s")
        for name in self.options.only or COMMANDS:
            run = self.timed(name, size)
            line = (
                f"{name:30}{run.seconds:6.1f} s {run.seconds / decode_s:5.2f} x decode {run.peak_gb:5.2f} GB"
            )
            if (self.out / "report.html").exists():
                line += f", report {(self.out / 'report.html').stat().st_size / 1e6:.1f} MB"
            if baseline := self.baseline(name, size):
                line += f"; baseline {baseline.seconds:.0f} s, {baseline.peak_gb:.1f} GB"
                line += f": {baseline.seconds / run.seconds:.1f} times as fast"
            print(line, flush=True)
            for stage, seconds in run.stages:
                print(f"    {seconds:6.2f} s  {stage[:70]}")

    def scaling(self):
        print("\nTime per megapixel")
        for name in ("separate", "stereo --no-mesh"):
            small, large = self.timed(name, 10), self.timed(name, 100, repeats=1)
            print(
                f"{name:30}10 MP {small.seconds / 10:.3f} s, 100 MP {large.seconds / 100:.3f} s "
                f"({large.seconds / 10 / small.seconds:.2f} x), {large.peak_gb:.2f} GB",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--parts", nargs="+", choices=["commands", "scaling"], default=["commands", "scaling"]
    )
    parser.add_argument("--only", action="append", choices=COMMANDS, help="one command; may be repeated")
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-baseline", action="store_true", help="it needs minutes, and much memory")
    parser.add_argument("--folder", type=Path, default=ROOT / "build/bench")
    options = parser.parse_args()
    options.folder = options.folder.resolve()
    bench = Bench(options)
    for part in options.parts:
        getattr(bench, part)()
    shutil.rmtree(bench.out, ignore_errors=True)


if __name__ == "__main__":
    main()
