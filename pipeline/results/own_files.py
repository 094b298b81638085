"""Which files in a result's folder twoshot wrote. It removes no others."""

import os
from pathlib import Path, PurePosixPath

from twoshot.pipeline.results.journal import lies_in
from twoshot.pipeline.results.result import RECORD_NAME, REPORT_NAME, THUMBNAIL_NAME, is_result, load_result

_PAGE_MARK = " · twoshot</title>".encode()


def own_files(folder: Path) -> set[str]:
    """The record, and those of the files that it lists which are there. No record, no files."""
    if not is_result(folder):
        return set()
    result = load_result(folder)
    report = result.report_files
    if report is None:
        report = (REPORT_NAME, THUMBNAIL_NAME) if is_own_page(folder / REPORT_NAME) else ()
    listed = {PurePosixPath(str(name)).as_posix() for name in (RECORD_NAME, *result.files, *report)}
    names = {
        name
        for name in listed
        if lies_in(folder, name) and os.path.lexists(folder / name) and not (folder / name).is_dir()
    }
    if (
        result.report_files is None
    ):  # Such a demo lists its results' files, but not their records and reports.
        for part in {name.partition("/")[0] for name in names if "/" in name}:
            names |= {f"{part}/{name}" for name in own_files(folder / part)}
    return names


def is_own_page(path: Path) -> bool:
    """Whether this is a report or a contact sheet."""
    try:
        with path.open("rb") as page:
            return _PAGE_MARK in page.read(4096)
    except OSError:
        return False
