import codecs
import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twoshot.rigs.base.tables import number_column, parse_number, read_table_text, split_rows
from twoshot.rigs.base.textfile import read_json, read_text
from twoshot.rigs.errors import InputError


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("0,577", 0.577), ("-.5", -0.5), ("\u22122", -2), ("1,5E-03", 0.0015), ("5.", 5), (" 7 ", 7)],
        *[("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1\xa0234,5", 1234.5), ("1,234,567", 1234567)],
        *[
            (text, None)
            for text in ("", "nan", "inf", "1e999", "1_000", "380,", "1,2,3", "0x10", "a.jpg", "-")
        ],
    ],
)
def test_numbers(field, value):
    assert parse_number(field) == value


@pytest.mark.parametrize(
    "line",
    [
        "a.jpg,0.5,-2",
        "a.jpg, 0.5, -2,,",
        "a.jpg;0,5;-2",
        "a.jpg\t0,5\t-2",
        "  a.jpg   0,5 \t-2",
        '"a.jpg","0,5","-2"',
        "a.jpg | 0.5 | -2",
    ],
)
def test_any_delimiter_gives_the_same_row(line):
    rows = split_rows(f"# a note\n\nA title, with a comma\n{line}\n{line}\n")
    assert [(row.line, row.fields[0], row.numbers) for row in rows[1:]] == [
        (number, "a.jpg", (None, 0.5, -2)) for number in (4, 5)
    ]


@given(
    st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 3), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ","), (" ", "."), (", ", ".")]),
)
def test_any_table_comes_back(table, marks):
    delimiter, decimal = marks
    text = "\n".join(delimiter.join(repr(value).replace(".", decimal) for value in row) for row in table)
    assert [row.numbers for row in split_rows(text)] == table


def test_a_mark_that_may_set_off_thousands_is_refused():
    with pytest.raises(InputError, match=r"line 2.*1,234.*thousands"):
        number_column(Path("a.csv"), split_rows("400\t987\n410\t1,234"), 1)
    assert number_column(Path("a.csv"), split_rows("400\t0,987\n410\t1,234"), 1) == [0.987, 1.234]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_encoding_and_line_end(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(f"café 1{end}thé 2{end}".encode(encoding))
    assert read_text(tmp_path / "a") == "café 1\nthé 2\n"


def test_too_many_lines_are_refused(tmp_path):
    (tmp_path / "a").write_text("400,1\n" * 100_001)
    with pytest.raises(InputError, match="100,000 lines"):
        read_table_text(tmp_path / "a")


def test_a_code_page_is_refused_only_where_names_matter(tmp_path):
    (tmp_path / "a").write_bytes("1 2\nµW 3\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_table_text(tmp_path / "a")
    assert split_rows(read_table_text(tmp_path / "a", names_matter=False))[1].numbers == (None, 3)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"1" * (2**20 + 1), "over the limit of 1 MB"),
        (b"PK\x03\x04\x14\x00\x06\x00xl/", "spreadsheet"),
        (b"\x01\x02\x00\x03\x04\x05", "not a text file"),
    ],
    ids=["large", "xlsx", "binary"],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", max_bytes=2**20, names_matter=False)


@given(st.sampled_from([b"", codecs.BOM_UTF16_LE, codecs.BOM_UTF32_BE, b'{"a":']), st.binary(max_size=60))
def test_any_bytes_are_read_or_refused(tmp_path_factory, start, data):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(start + data)
    with contextlib.suppress(InputError):
        assert all(row.fields for row in split_rows(read_table_text(path, names_matter=False)))
        assert isinstance(read_json(path), dict)
