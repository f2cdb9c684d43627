import io
import json
import pickle
import shutil
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from cratedig import CratedigError, Match, load_settings, open_index
from cratedig.index.upkeep import remove
from cratedig.index.vacuum import vacuum
from cratedig.index.verdicts import KEPT_NOTE, VerdictLog
from cratedig.results import NETWORK_COLUMNS, OUTDATED_NOTE, result_table
from cratedig.search.notebook.frames import stored_tracks
from tests.crates import RATE, add_tracks, cut, music, name_of, put
from tests.labelling import label_tracks
from tests.reviewing import entry, row, store_network

YEARS = {"old": 1970, "reissue": 2005, "mid": 1988, "new": 1999, "late": None}
CLIP = cut(music(0, 8), 1, 7)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Snapshot 1 has no ids, and 2 no network."""
    folder = tmp_path_factory.mktemp("notebook")
    uris = {
        name: put(folder / f"{name}.flac", music(seed, 8), year=year) for seed, (name, year) in enumerate(YEARS.items())
    }
    root = add_tracks(folder / "index", uris.values()).uri
    labels = {uri: {"id": name.upper()} for name, uri in uris.items()}
    labels[uris["old"]] |= {"owner": "Stax", "further": json.dumps({"upc": "0123", "seconds": "3:10"})}
    label_tracks(root, labels)
    links = [("reissue", "old", "duplicate"), ("mid", "reissue", "samples"), ("new", "mid", "samples")]
    links += [("new", "late", "undirected")]
    store_network(root, result_table(row(uris[query], uris[track], relation=kind) for query, track, kind in links))
    return root


@pytest.fixture
def index(built, tmp_path):
    return open_index(shutil.copytree(built, tmp_path / "index"))


def rule(index, query, track, verdict, second=0, **values):
    digests = {each["id"]: each["digest"] for each in stored_tracks(index).to_pylist()}
    VerdictLog(index.uri).save([entry(digests[query], digests[track], verdict, second, **values)])


def line(frame):
    return [(each.id, each.generation, name_of(each.via)) for each in frame.itertuples()]


def test_tracks_have_their_further_columns(index):
    tracks = index.tracks().set_index("id")
    assert list(tracks.loc["OLD", ["owner", "year", "seconds", "upc", "track_seconds"]]) == [
        *("Stax", 1970, 8, "0123", "3:10")
    ]
    assert tracks["year"].dtype == "Int32" and tracks["upc"].count() == 1 and tracks.attrs["snapshot"] == 3


def test_the_network_has_todays_owners_and_no_removed_track(index, caplog):
    network = index.network(columns=["upc"])
    assert list(network.columns) == [*NETWORK_COLUMNS, "upc"] and not caplog.text
    assert network.query("relation == 'duplicate'")[["query_id", "id", "owner", "upc"]].to_numpy().tolist() == [
        ["REISSUE", "OLD", "Stax", "0123"]
    ]
    remove(index, ["LATE"])
    later = label_tracks(index.uri, {network["track"][0]: {"owner": "EMI"}}).network()
    assert list(later["owner"]) == ["EMI", None, "Stax"] and "has changed" in caplog.text


def test_lineage_counts_copies_as_one_and_follows_verdicts(index):
    assert line(index.ancestors("NEW")) == [("MID", 1, "new.flac"), ("OLD", 2, "mid.flac")]
    assert line(index.descendants("reissue.flac")) == [("MID", 1, "old.flac"), ("NEW", 2, "mid.flac")]
    assert line(index.descendants("NEW")) == []
    rule(index, "LATE", "NEW", "licensed", relation="undirected")
    rule(index, "MID", "OLD", "rejected", relation="samples")
    rule(index, "LATE", "MID", "reversed", relation="samples", passages=({"score": 7.0},))
    assert line(index.descendants("OLD")) == []
    assert line(index.ancestors("MID")) == [("LATE", 1, "mid.flac"), ("NEW", 2, "late.flac")]  # and round again
    assert index.network().dropna(subset="verdict")[["query_id", "id", "verdict", "note"]].to_numpy().tolist() == [
        ["LATE", "NEW", "licensed", OUTDATED_NOTE],
        ["LATE", "MID", "reversed", KEPT_NOTE],
        ["MID", "REISSUE", "rejected", OUTDATED_NOTE],
    ]
    with pytest.raises(CratedigError, match="such as nobody"):
        index.ancestors("nobody")


def test_arrays_and_file_objects_give_what_a_file_does(built, tmp_path, caplog):
    path = put(tmp_path / "clip.flac", CLIP, isrc="FRZ039800212")
    (written := io.BytesIO()).write(Path(path).read_bytes())
    stereo = np.stack([CLIP, CLIP])
    arrays = [CLIP, stereo, (stereo.T * 20_000).astype(np.int16), (CLIP * 100 + 128).astype(np.uint8)]
    index = open_index(built)
    with open(path, "rb") as file:
        found = index.identify([*((array, RATE) for array in arrays), written, file, io.BytesIO(b"no audio")])
    assert [each.query for each in found] == [*(f"<array {n}>" for n in (1, 2, 3, 4)), "<file 5>", path, "<file 7>"]
    assert [(each.id, round(each.track_start - each.query_start, 1)) for each in found[:-1]] == [("OLD", 1)] * 6
    assert found[4].query_isrc == "FRZ039800212" and written.tell() == len(written.getvalue())
    assert found[-1].track is None and "cratedig-" not in found[-1].note + caplog.text
    assert index.identify((CLIP, RATE)) == found[:1]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        (CLIP, "samples, sample rate"),
        ((RATE, CLIP), "samples, sample rate"),
        ((CLIP, 44.1), "in Hz"),
        ((np.ones((100, 100)), RATE), "no audio"),
        ((CLIP[:0], RATE), "no audio"),
        ((CLIP * np.nan, RATE), "NaN"),
        (io.StringIO("text"), "'rb'"),
    ],
)
def test_what_is_no_query_names_the_cause(built, query, cause):
    with pytest.raises(CratedigError, match=cause):
        open_index(built).identify(query)


def test_a_pinned_snapshot_gives_its_own_results_until_it_is_vacuumed(index):
    settings = load_settings(overrides=["index.keep_snapshots=1", "index.grace_hours=0"])
    found = open_index(index.uri, snapshot=1, settings=settings).identify((CLIP, RATE), candidates=0)
    assert isinstance(found, list) and isinstance(found[0], Match) and (found[0].match, found[0].id) == (True, None)
    made_by = pickle.loads(pickle.dumps(found)).provenance
    assert (made_by["snapshot"], made_by["version"]) == (1, metadata.version("cratedig"))
    assert (made_by["settings"]["index"]["keep_snapshots"], made_by["options"]["candidates"]) == (1, 0)
    frame = index.identify((CLIP, RATE)).to_pandas(columns=["upc"])
    assert (frame["upc"][0], json.loads(json.dumps(frame.attrs))["snapshot"]) == ("0123", 3)

    pinned, moving = open_index(index.uri, snapshot=3), open_index(index.uri)
    remove(index, ["LATE"])
    vacuum(open_index(index.uri, settings=settings))
    assert moving.identify((CLIP, RATE)).provenance["snapshot"] == 4
    with pytest.raises(CratedigError, match="deleted snapshot 3"):
        pinned.tracks()
    with pytest.raises(CratedigError, match="no snapshot 1: its oldest is 4"):
        open_index(index.uri, snapshot=1)


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_index_has_no_ids(version):
    index = open_index(Path(__file__).parents[1] / "released" / f"version-{version}")
    assert index.tracks()["id"].isna().all() and len(index.tracks()) >= 3
    assert [name_of(uri) for uri in index.ancestors("song.mp3")["track"]] == ["source.mp3"]
