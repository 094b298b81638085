"""What every command prints: progress and errors on stderr, the outcome on stdout."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from twoshot.pipeline.results.interrupts import heeding_interrupts
from twoshot.rigs.errors import InputError
from twoshot.stereo.errors import ShapeError

if TYPE_CHECKING:
    from twoshot.pipeline.results.result import Result

# A step is logged for both frames of a pair, and after that at this interval.
_REPEATS, _REPEAT_S = 2, 30


class _ProgressLine(logging.Handler):
    """Shows INFO records as progress, on one line of a terminal, and keeps warnings on lines of their own.

    In a log, a step that repeats for each frame is shown only now and then, unless it is marked `always`.
    """

    def __init__(self) -> None:
        super().__init__()
        self._shown: dict[object, list[float]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.INFO and not sys.stderr.isatty() and not hasattr(record, "always"):
            times = self._shown.setdefault(record.msg, [])
            if len(times) >= _REPEATS and record.created - times[-1] < _REPEAT_S:
                return
            times.append(record.created)
        self.clear()
        text = printable(record.getMessage())
        if record.levelno == logging.INFO and sys.stderr.isatty():
            import shutil

            sys.stderr.write(f"{text[: shutil.get_terminal_size().columns - 4]}...\r")
        else:
            sys.stderr.write(f"{text}\n")
        sys.stderr.flush()

    def clear(self) -> None:
        if sys.stderr.isatty():
            sys.stderr.write("\r\x1b[K")


@contextmanager
def running(as_json: bool = False) -> Iterator[None]:
    """Show a workflow's progress, and turn its refusal into one message and a non-zero exit."""
    logger, progress = logging.getLogger("twoshot"), _ProgressLine()
    logger.setLevel(logging.INFO)
    logger.addHandler(progress)
    try:
        try:
            with heeding_interrupts():
                yield
        finally:
            progress.clear()
            logger.removeHandler(progress)
    except (InputError, ShapeError) as error:
        _fail(str(error), as_json)
    except OSError as error:
        _fail(
            f"{error.filename or 'A file'}: {error.strerror or error}. Check the path and the disk.", as_json
        )
    except MemoryError:
        _fail("The machine ran out of memory. Close other programs, or use smaller pictures.", as_json)
    except KeyboardInterrupt:
        _fail("Interrupted.", as_json, status=130)


def _fail(message: str, as_json: bool, status: int = 1) -> None:
    if as_json:
        print_json({"error": message})
    typer.echo(f"Error: {printable(message)}", err=True)
    raise typer.Exit(status)


def printable(text: str) -> str:
    """Text with control codes spelt out, so that a file name or an EXIF field cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    """Print one line of the outcome."""
    typer.echo(printable(text))


def print_json(value: object) -> None:
    """Print the outcome for a script."""
    from twoshot.pipeline.results.result import plain

    typer.echo(json.dumps(plain(value), indent=2))


def print_result(result: "Result", *, as_json: bool, open_report: bool = False) -> None:
    """Print what a workflow found, assumed and warns of, and where its files are."""
    from twoshot.pipeline.results.result import REPORT_NAME
    from twoshot.pipeline.results.verdict import check_lines, verdict

    report = result.folder / REPORT_NAME
    if as_json:
        print_json(result)
    else:
        for line in result.summary:
            say(line)
        for line in result.assumptions:
            say(f"Assumed: {line}")
        for line in check_lines(result.checks):
            say(line)
        for warning in result.warnings:
            say(f"Warning: {warning}")
        say(f"{verdict(result.warnings, result.checks)}.")
        say(f"Results: {result.folder}")
        if report.exists():
            say(f"Report: {report}")
    if open_report and report.exists():
        show_in_browser(report)


def show_in_browser(page: Path | str) -> None:
    """Open a file, or an address, in the user's browser."""
    import webbrowser

    webbrowser.open(page.resolve().as_uri() if isinstance(page, Path) else page)
