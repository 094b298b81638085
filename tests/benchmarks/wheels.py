"""Check that wheels resolve on other machines: `python -m tests.benchmarks.wheels [PYTHON...]`.

`pip download --platform` reads a requirement's marker as for this machine, so markers are read here instead.
It downloads some gigabytes, into build/wheels.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[2]


def linux(glibc, machine):
    tags = [f"manylinux_2_{minor}_{machine}" for minor in range(17, glibc + 1)] + [f"manylinux2014_{machine}"]
    return tags, {"sys_platform": "linux", "platform_machine": machine, "platform_release": "5.14.0"}


def macos(version, machine):
    marks = {"sys_platform": "darwin", "platform_machine": machine, "platform_release": f"{version + 9}.0.0"}
    return [f"macosx_{version}_0_{machine}"], marks


MACHINES = {
    "glibc 2.28, x86-64": linux(28, "x86_64"),
    "glibc 2.34, x86-64": linux(34, "x86_64"),
    "glibc 2.35, x86-64": linux(35, "x86_64"),
    "glibc 2.28, Arm": linux(28, "aarch64"),
    "glibc 2.35, Arm": linux(35, "aarch64"),
    "macOS 13, Intel": macos(13, "x86_64"),
    "macOS 13, Apple silicon": macos(13, "arm64"),
    "macOS 14, Apple silicon": macos(14, "arm64"),
    "Windows, x86-64": (["win_amd64"], {"sys_platform": "win32", "platform_machine": "AMD64"}),
}


def resolve(python, tags, marks):
    """What pip says against this machine, or else "ok"."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = map(Requirement, project["dependencies"])
    marks = {**marks, "python_version": python}
    wanted = [f"{one.name}{one.specifier}" for one in needs if not one.marker or one.marker.evaluate(marks)]
    words = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:", "--dest=build/wheels"]
    words += [f"--python-version={python}", *(f"--platform={tag}" for tag in tags), *wanted]
    ended = subprocess.run(words, capture_output=True, text=True, check=False, cwd=ROOT)
    return ended.stderr.strip().splitlines()[-1] if ended.returncode else "ok"


if __name__ == "__main__":
    for python in sys.argv[1:] or ["3.11", "3.12", "3.13", "3.14"]:
        for name, machine in MACHINES.items():
            print(f"Python {python}, {name}: {resolve(python, *machine)}", flush=True)
