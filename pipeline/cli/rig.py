"""`twoshot rig init|show|check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from twoshot.pipeline.cli.flags import AsJson
from twoshot.pipeline.cli.terminal import print_json, running, say
from twoshot.rigs.starters import Example

command = Typer(
    help="Write, print and validate a rig file.\n\n\b\nExample:\n  twoshot rig init rig.toml --example bench"
)

File = Annotated[Path, Argument(metavar="[FILE]", help="The rig file.")]
_USUAL = Path("rig.toml")


@command.command()
def init(
    file: File = _USUAL,
    example: Annotated[Example, Option(help="The kind of bench to start from.")] = "bench",
    firmware: Annotated[bool, Option("--firmware", help="Write the Arduino sketch beside it.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a commented example rig, to edit and calibrate.

    `room` is a DSLR with a flash; `bench` has three distant LEDs; `near` has three close ones;
    `simulated` needs no hardware. A file that exists is never replaced.

    \b
    Example:
      twoshot rig init rig.toml --example bench --firmware
    """
    with running(as_json):
        from twoshot.pipeline.commands.tether.rig import rig_init

        written = rig_init(file, example=example, firmware=firmware)
    if as_json:
        print_json({"files": written})
    else:
        say("\n".join(f"Wrote {path}" for path in written))


@command.command()
def show(file: File = _USUAL, as_json: AsJson = False) -> None:
    """Print a rig as twoshot reads it, defaults included.

    \b
    Example:
      twoshot rig show rig.toml
    """
    with running(as_json):
        import tomlkit

        from twoshot.pipeline.commands.tether.rig import rig_show

        keys = rig_show(file)
    if as_json:
        print_json(keys)
    else:
        say(tomlkit.dumps(keys).rstrip())


@command.command()
def check(file: File = _USUAL, as_json: AsJson = False) -> None:
    """Validate a rig and its files, and say which commands it serves.

    The exit status is non-zero if the rig or a file that it names cannot be read.

    \b
    Example:
      twoshot rig check rig.toml
    """
    with running(as_json):
        from twoshot.pipeline.commands.tether.rig import rig_check

        found = rig_check(file)
    if as_json:
        return print_json(found)
    say(f"{file} is a valid rig.")
    for name, obstacle in found.obstacles.items():
        say(f"twoshot {name}: {f'not yet. {obstacle}' if obstacle else 'ready'}")
    for line in found.assumptions:
        say(f"Assumed: {line}")
    return None
