import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cratedig.index.track_ids import id_keys, name_keys
from cratedig.metadata.of_queries import describe_files
from cratedig.metadata.table import read_metadata


def rows_in(path, warn=None):
    return [row for batch in read_metadata(str(path), warn=warn) for row in batch.to_pylist()]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("007", "007"),
        ("'007", "007"),
        ('"=""007"""', "007"),
        ("12.0", "12"),
        ("1.10", "1.10"),
        ("12E3", "12E3"),
        ('"1,234,567"', "1234567"),
    ],
)
def test_an_id_is_text(tmp_path, cell, expected):
    (tmp_path / "t.csv").write_text(f"Asset ID,Label\n{cell},E\u0301ditions\n")
    assert [(row["id"], row["owner"]) for row in rows_in(tmp_path / "t.csv")] == [(expected, "\xc9ditions")]


def test_numbers_in_parquet_keep_every_digit_or_are_refused(tmp_path):
    table = pa.table(
        {"id": [1234567890123.0, float("nan"), 2.0**60], "upc": [2**60 + 1, None, None], "path": ["a"] * 3}
    )
    pq.write_table(table, tmp_path / "t.parquet")
    warnings = []
    rows = rows_in(tmp_path / "t.parquet", warnings.append)
    assert [row["id"] for row in rows] == ["1234567890123", None, None] and "row 3" in warnings[0]
    assert json.loads(rows[0]["further"]) == {"upc": str(2**60 + 1)}


def test_a_label_beside_a_rights_holder_is_kept_too(tmp_path):
    (tmp_path / "t.csv").write_text("path,Label,Rights Holder,Cat. No.\na,Stax,Concord,0123\n")
    (row,) = rows_in(tmp_path / "t.csv")
    assert (row["owner"], json.loads(row["further"])) == ("Concord", {"cat_no": "0123", "label": "Stax"})


def test_an_isrc_is_found_however_it_is_punctuated():
    chance = random.Random(0)

    def spelled(isrc):
        return "".join(chance.choice([c, c.lower()]) + chance.choice(["", "", "-", " ", "–"]) for c in isrc)

    for number in chance.sample(range(10**7), 200):
        isrc, other = f"USRC1{number:07d}", f"USRC2{number:07d}"
        keys = set(id_keys(None, spelled(isrc)))
        assert keys.intersection(name_keys(spelled(isrc))) and keys.isdisjoint(name_keys(spelled(other)))


def test_rows_find_their_queries_and_doubt_is_reported(tmp_path):
    rows = [r"D:\in\a\one.mp3,A", "01.mp3,Either", "b/01.mp3,B", r"D:\x\top.mp3,X", r"D:\y\top.mp3,Y", "old/c.mp3,C"]
    (tmp_path / "t.csv").write_text("\n".join(["path,id", *rows]))
    files, warnings = [f"/m/{name}.mp3" for name in ("a/one", "a/01", "b/01", "top", "c")], []
    described = describe_files(str(tmp_path / "t.csv"), files, warnings.append)
    assert described == {"/m/a/one.mp3": {"id": "A"}, "/m/b/01.mp3": {"id": "B"}}
    assert "several queries: 1, such as '01.mp3'" in warnings[0] and "beyond doubt: 3" in warnings[1]
