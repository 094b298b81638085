"""`twoshot doctor`."""

import typer

from twoshot.pipeline.cli.flags import AsJson, RigFile
from twoshot.pipeline.cli.terminal import print_json, running, say


def command(*, rig: RigFile = None, as_json: AsJson = False) -> None:
    """Find the camera and controller, and say what is wrong.

    Each setting is tried and put back, and nothing is shot. The exit status is 1 if there is a fault.

    \b
    Example:
      twoshot doctor --rig rig.toml
    """
    from twoshot.pipeline.commands.tether.doctor import doctor

    with running(as_json):
        findings = doctor(rig)
    faults = sum(finding.state == "fault" for finding in findings)
    if as_json:
        print_json({"ready": not faults, "findings": findings})
    else:
        for part in dict.fromkeys(finding.part for finding in findings):
            say(part.capitalize())
            for finding in findings:
                if finding.part == part:
                    say(f"  {'FAULT' if finding.state == 'fault' else finding.state:6}{finding.text}")
        say(f"\n{faults} fault{'s' * (faults > 1)} to mend." if faults else "\nReady to shoot.")
    if faults:
        raise typer.Exit(1)
