"""A batch's summary, as CSV and as a contact sheet."""

import csv
import io
from pathlib import Path

from twoshot.pipeline.commands.jobs.records import Batch
from twoshot.pipeline.results.own_files import is_own_page
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError

SUMMARY_NAME = "summary.csv"
SHEET_NAME = "index.html"

_COLUMNS = ("name", "status", "task", "seconds", "source", "flash", "pairing", "folder", "message")
# What a spreadsheet takes for the start of a formula, with the full-width forms that some locales accept.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_summary(batch: Batch, *, report: bool) -> None:
    """Write the CSV file and, if there are reports, the page that links to them."""
    write_csv(batch.folder / SUMMARY_NAME, batch)
    sheet = batch.folder / SHEET_NAME
    if not report:
        if is_own_page(sheet):
            sheet.unlink()
        return
    if sheet.exists() and not is_own_page(sheet):
        raise InputError(
            f"{sheet} is not twoshot's contact sheet, so it was kept. Move it, and run this again."
        )
    from twoshot.pipeline.commands.batch.contact_sheet import SheetEntry, write_contact_sheet

    entries = [SheetEntry(one.name, one.status, one.message, one.folder) for one in batch.outcomes]
    write_contact_sheet(sheet, entries, batch.unused)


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
