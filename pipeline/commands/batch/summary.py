"""A batch's summary, as CSV and as a contact sheet."""

import csv
import io
from pathlib import Path

from twoshot.pipeline.commands.jobs.records import Batch, Status
from twoshot.rigs.base.storage import write_whole

SUMMARY_NAME = "summary.csv"
SHEET_NAME = "index.html"

_COLUMNS = ("name", "status", "task", "seconds", "source", "flash", "pairing", "folder", "message")
# What a spreadsheet takes for the start of a formula, with the full-width forms that some locales accept.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_summary(batch: Batch, *, report: bool) -> None:
    """Write the CSV file and, if there are reports, the page that links to them."""
    write_csv(batch.folder / SUMMARY_NAME, batch)
    if not report:
        (batch.folder / SHEET_NAME).unlink(missing_ok=True)
        return
    from twoshot.pipeline.commands.batch.contact_sheet import SheetEntry, write_contact_sheet

    sets = [outcome for outcome in batch.outcomes if outcome.status is not Status.UNPAIRED]
    entries = [SheetEntry(one.name, one.status, one.message, one.folder) for one in sets]
    write_contact_sheet(batch.folder / SHEET_NAME, entries)


def write_csv(path: Path, batch: Batch) -> None:
    """One row for each set. The byte-order mark makes Excel read it as UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(_COLUMNS)
    writer.writerows([_as_text(getattr(outcome, name)) for name in _COLUMNS] for outcome in batch.outcomes)
    write_whole(path, text.getvalue().encode("utf-8-sig", "backslashreplace"))


def _as_text(value: object) -> str:
    """A cell that no spreadsheet runs, even one that splits rows at semicolons."""
    text = "".join(c if c.isprintable() else " " for c in ("" if value is None else str(value)))
    parts = text.split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
