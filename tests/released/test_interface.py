import json
import subprocess
import sys

import pytest

from tests.released.interface import PINNED, REFERENCE, commands, offered, reference

RECORD = "record it with `python -m tests.released.interface`"


def flat(entries):
    return {(name, part) for name, parts in entries.items() for part in ["", *parts]}


def test_nothing_that_was_offered_is_gone_and_nothing_new_is_an_accident():
    pinned, now = flat(json.loads(PINNED.read_text(encoding="utf-8"))), flat(offered())
    assert not pinned - now, "these were released, and must keep working"
    assert not now - pinned, f"these would be offered for ever; if that is meant, {RECORD}"


def test_the_reference_page_is_current():
    brackets = str.maketrans("<>", "[]", "\\")  # Versions of Typer differ in these.
    assert REFERENCE.read_text(encoding="utf-8").translate(brackets) == reference().translate(brackets), (
        RECORD
    )


@pytest.mark.parametrize("name", commands())
def test_each_command_has_an_example_and_json(twoshot, name):
    shown = twoshot(*name.split()[1:], "--help").stdout
    assert name in shown.partition("Example")[2]
    assert "--json" in shown


def test_help_imports_nothing_heavy():
    script = "import sys, twoshot.pipeline.cli.commands; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "cv2", "numba", "pydantic", "rawpy", "open3d", "colour"}
