"""Lists of lights: RTI `.lp` files, and the three lists of a DiLiGenT folder."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.limits import MAX_LIGHT_LIST_BYTES, MAX_LIGHTS
from twoshot.rigs.base.tables import Row, is_summary, number_column, split_rows, without_summary
from twoshot.rigs.base.textfile import read_text
from twoshot.rigs.errors import InputError, Notice

# Directions that were averaged over several balls fall this far short of length 1. In a list where most
# are off, one may be off by a few times as much as most, up to the second figure.
_LENGTH_TOLERANCE = (0.06, 0.25)
# A light more than 3° below the object's plane cannot reach its face.
_LOWEST_Z = -0.05


@dataclass(frozen=True)
class LightList:
    """Unit directions (N, 3), and the base name of each one's photograph where the file gives names."""

    names: tuple[str, ...] | None
    directions: Floats
    warnings: tuple[Notice, ...] = ()


def read_lp(path: Path) -> LightList:
    """An `.lp` file: a count, then `name x y z` for each light. The count and the names may be absent."""
    heading, rows = _table(path, 3)
    directions = _last_columns(path, rows, 3)
    if len(rows) == len(rows[0].fields) == 3 and _are_unit(directions.T) and not _are_unit(directions):
        directions = directions.T
    names = tuple(_base_name(" ".join(row.fields[:-3])) for row in rows)
    for row, name in zip(rows, names, strict=True):
        if bool(name) != bool(names[0]):
            raise InputError(
                f"{path}, line {row.line}, {'has a' if name else 'has no'} file name, unlike line "
                f"{rows[0].line}. Write each light as a name and three numbers."
            )
    warnings = _check_count(path, heading, rows)

    largest = np.abs(directions).max(axis=1)
    if not largest.all():
        line = rows[int(largest.argmin())].line
        raise InputError(
            f"{path}, line {line}: a direction cannot be all zeros. Correct the line, or delete it."
        )
    lengths = np.linalg.norm(directions / largest[:, None], axis=1)
    directions = directions / largest[:, None] / lengths[:, None]
    errors = np.abs(np.minimum(largest, 2) * lengths - 1)
    if (off := errors > np.clip(3 * np.quantile(errors, 0.5, method="lower"), *_LENGTH_TOLERANCE)).any():
        problem = (
            f"{path}, line {rows[int(off.argmax())].line}, is not of length 1; only its direction is used."
        )
        warnings.append(
            Notice(problem, "Check it for a typing slip. Positions belong in a rig, as `position_mm`.")
        )
    if (behind := directions[:, 2] < _LOWEST_Z).any():
        problem = f"{path}, line {rows[int(behind.argmax())].line}, puts a light behind the object."
        warnings.append(Notice(problem, "Check the axes: x is right, y is up and z is toward the camera."))
    return LightList(names if names[0] else None, directions, tuple(warnings))


def lp_text(names: Sequence[str], directions: Floats) -> str:
    """The content of an `.lp` file."""
    rows = (
        f"{' '.join(name.split())} {x:.6f} {y:.6f} {z:.6f}\n"
        for name, (x, y, z) in zip(names, directions, strict=True)
    )
    return f"{len(names)}\n{''.join(rows)}"


def read_intensities(path: Path) -> Floats:
    """DiLiGenT's `light_intensities.txt`: each light's RGB power (N, 3). One number stands for all three."""
    rows = _by_light(_rows(path, names_matter=False), 1)
    width = 1 if all(len(row.fields) == 1 for row in rows if None not in row.numbers[-1:]) else 3
    powers = _last_columns(path, rows := _table(path, width)[1], width)
    for row, power in zip(rows, powers, strict=True):
        if power.min() < 0 or power.max() == 0:
            raise InputError(
                f"{path}, line {row.line}: a light's power must be above zero. Correct the line."
            )
    return np.broadcast_to(powers, (len(rows), 3)).copy()


def read_names(path: Path) -> tuple[str, ...]:
    """DiLiGenT's `filenames.txt`: one photograph a line, as base names. Titles above them are passed over."""
    lines = (line.strip(' \t,;"\xa0') for line in read_text(path, max_bytes=MAX_LIGHT_LIST_BYTES).split("\n"))
    names = [_base_name(line) for line in lines if line and not line.startswith("#")]
    names = [name for name in names if not is_summary(name.rstrip("0123456789 \t,;"))]
    first = next((index for index, name in enumerate(names) if re.search(r"\.[A-Za-z]\w{1,3}$", name)), None)
    if first is None:
        raise InputError(f"{path} names no photograph. Write one file name on each line, such as 001.png.")
    _check_limit(path, len(names) - first)
    return tuple(names[first:])


def _rows(path: Path, *, names_matter: bool = True) -> list[Row]:
    """A list's rows, less any that a spreadsheet added below to sum them up."""
    rows = without_summary(
        split_rows(read_text(path, max_bytes=MAX_LIGHT_LIST_BYTES, names_matter=names_matter))
    )
    return rows[:-1] if _ends_in_sum(rows) else rows


def _by_light(rows: list[Row], width: int) -> list[Row]:
    """A row for each light. MATLAB's custom is a column for each, in `width` rows that may have labels."""
    table = [row for row in rows if len(row.fields) > 3 and None not in row.numbers[1:]]
    lines = [row.fields[row.numbers[0] is None :] for row in table]
    if len(lines) != width or len(lines[0]) < 4 or any(len(line) != len(lines[0]) for line in lines):
        return rows
    numbered = len(lines[0]) == 4 and all(line[0].isdigit() for line in lines)
    start = rows.index(table[0])
    if rows[start:] != table or (numbered and len({line[0] for line in lines}) == 3):
        return rows
    return [
        *rows[:start],
        *(Row(table[0].line, " ".join(light), light) for light in zip(*lines, strict=True)),
    ]


def _are_unit(vectors: Floats) -> bool:
    with np.errstate(over="ignore"):
        return bool((np.abs(np.linalg.norm(vectors, axis=-1) - 1) < _LENGTH_TOLERANCE[0]).all())


def _ends_in_sum(rows: Sequence[Row]) -> bool:
    """Whether the last row is a word, in any language, and then the sums of the columns above it.

    Low lights in a ring sum to the direction of the one at the top, so a direction is never a sum.
    """
    if not rows or len(rows[-1].fields) < 4 or not rows[-1].fields[0].rstrip(":").isalpha():
        return False
    table = np.array([row.numbers[-3:] for row in rows if len(row.fields) >= 3], np.float64)
    above = table[:-1][np.isfinite(table[:-1]).all(axis=1)]
    with np.errstate(all="ignore"):
        summed = len(above) > 2 and np.allclose(table[-1], above.sum(axis=0), 1e-3, 0.01)
    return summed and not _are_unit(table[-1])


def _table(path: Path, width: int) -> tuple[list[Row], list[Row]]:
    """The rows above the table, and the table. It starts at the first row that looks at all like a light."""
    rows = _by_light(_rows(path), width)
    for start, row in enumerate(rows):
        fields, numbers = row.fields[-width:], row.numbers[-width:]
        whole = len(fields) == width and None not in numbers
        if whole or any(value is not None and value % 1 for value in numbers):
            _check_limit(path, len(rows) - start)
            _check_order(path, rows[:start])
            return rows[:start], rows[start:]
    raise InputError(f"{path} lists no light. Each light needs a line that ends in three numbers.")


def _check_order(path: Path, heading: Sequence[Row]) -> None:
    for row in heading:
        letters = "".join(field.casefold()[:1] for field in row.fields[-3:])
        if sorted(letters) in (list("xyz"), list("bgr")) and letters not in ("xyz", "rgb"):
            raise InputError(
                f"{path}, line {row.line}: the columns are out of order. Put them as x y z, or R G B."
            )


def _last_columns(path: Path, rows: Sequence[Row], width: int) -> Floats:
    for row in rows:
        # A name may be a number, but not end in one after a gap: that is a column too many.
        if len(row.fields) < width or (len(row.fields) > width + 1 and row.numbers[-width - 1] is not None):
            raise InputError(
                f"{path}, line {row.line}: {row.text[:60]!r} is not a light, which ends in exactly {width} "
                "numbers. Correct the line, or delete it."
            )
    tails = [Row(row.line, row.text, row.fields[-width:]) for row in rows]
    return np.column_stack([number_column(path, tails, index) for index in range(width)])


def _check_count(path: Path, heading: Sequence[Row], rows: Sequence[Row]) -> list[Notice]:
    counts = [row.numbers[0] for row in heading if len(row.fields) == 1 and row.numbers[0] is not None]
    if not counts or counts[-1] == len(rows):
        return []
    problem = f"{path} says that it holds {counts[-1]:g} lights, and lists {len(rows)}."
    if counts[-1] > len(rows):
        raise InputError(f"{problem} It may be cut short: restore it, or correct the count at its top.")
    return [Notice(f"{problem} All {len(rows)} are used.", "Correct the count at its top.")]


def _check_limit(path: Path, count: int) -> None:
    if count > MAX_LIGHTS:
        raise InputError(
            f"{path} lists {count} lights, over the limit of {MAX_LIGHTS}. Check that it is the right file."
        )


def _base_name(text: str) -> str:
    """Lists are written on other machines, so their folders mean nothing here."""
    return re.split(r"[\\/]", text)[-1].strip()
