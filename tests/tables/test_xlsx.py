"""The workbook is read back as the XML that it is, so that the test does not share the writer's library."""

import re
import zipfile
from xml.etree import ElementTree

import pyarrow as pa
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cratedig.errors import CratedigError
from cratedig.tables import xlsx
from cratedig.tables.writing import write_table


def written(table, path):
    """Each row's cells, by the letter of their column."""
    write_table(table.to_batches(max_chunksize=2), table.schema, str(path))
    with zipfile.ZipFile(path) as book:
        sheet = ElementTree.fromstring(book.read("xl/worksheets/sheet1.xml"))
    assert not sheet.findall(".//{*}f") and not sheet.findall(".//{*}hyperlink")
    return [{cell.get("r")[0]: value_of(cell) for cell in row} for row in sheet.findall(".//{*}row")]


def value_of(cell):
    text = "".join(cell.itertext())
    if cell.get("t") == "inlineStr":
        return re.sub("_x([0-9A-Fa-f]{4})_", lambda escape: chr(int(escape[1], 16)), text)
    return text == "1" if cell.get("t") == "b" else float(text)


def test_numbers_flags_lists_and_nulls_keep_their_kind(tmp_path):
    columns = {"n": [1.5, None, float("inf")], "flag": [True, False, None], "at": [[1.5, 2.0], None, [3.0]]}
    assert written(pa.table(columns | {"big": [7, 2**62 + 1, None]}), tmp_path / "t.XLSX") == [
        {"A": "n", "B": "flag", "C": "at", "D": "big"},
        {"A": 1.5, "B": True, "C": "1.5 2", "D": 7},
        {"B": False, "D": str(2**62 + 1)},
        {"A": "inf", "C": "3"},
    ]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.text(min_size=1), min_size=1, max_size=5))
@example(["=2+2", "{=A1}", "+1", "@x", "007", "1-2", "https://example.com", " x ", "a\r\nb", "\x1b", "_x0041_"])
@example(["<r>&</r>", "<r><t>x</t></r>", "Björk – 第1番"])
def test_text_stays_text(tmp_path_factory, texts):
    rows = written(pa.table({"title": texts}), tmp_path_factory.getbasetemp() / "text.xlsx")
    assert [row["A"] for row in rows[1:]] == texts


@pytest.mark.parametrize(("cells", "cause"), [(["a"] * 4, "3 rows that Excel holds"), (["a" * 40_000], "x in row 1")])
def test_what_excel_cannot_hold_is_refused_and_the_old_file_stays(tmp_path, monkeypatch, cells, cause):
    monkeypatch.setattr(xlsx, "MOST_ROWS", 4)
    assert len(written(pa.table({"x": ["a"] * 3}), tmp_path / "t.xlsx")) == 4
    before = (tmp_path / "t.xlsx").read_bytes()
    with pytest.raises(CratedigError, match=cause):
        written(pa.table({"x": cells}), tmp_path / "t.xlsx")
    assert (tmp_path / "t.xlsx").read_bytes() == before
