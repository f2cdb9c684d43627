import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

from cratedig import storage
from cratedig.errors import DamagedIndexError
from cratedig.index.verdicts import VERDICTS, History, VerdictLog, histories, verdict_for
from tests.reviewing import entry


def standing(entries, digests=None):
    found = histories(entries, digests or {})
    return {key: verdict_for(each.ruling, min(key)) for key, each in found.items() if each.ruling}


def test_reviewers_and_merges_at_the_same_time_lose_nothing(place):
    def review(reviewer):
        log = VerdictLog(place)
        for number in range(6):
            log.save([entry(reviewer, 100 + number, "confirmed")])
            if number % 3 == reviewer % 3:
                VerdictLog(place).merge()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(review, range(3)))
    VerdictLog(place).merge()
    log = VerdictLog(place)
    assert sorted(each.sides for each in log.entries) == [(a, b) for a in range(3) for b in range(100, 106)]
    assert len(log.files) == 1


def test_files_that_are_merged_between_listing_and_reading_are_found_again(tmp_path, monkeypatch):
    writer = VerdictLog(str(tmp_path))
    for track in (2, 3):
        writer.save([entry(1, track, "rejected")])

    def list_then_merge(folder, after, real=storage.list_objects):
        listed = list(real(folder, after))
        monkeypatch.undo()
        writer.merge()
        return listed

    monkeypatch.setattr(storage, "list_objects", list_then_merge)
    assert len(VerdictLog(str(tmp_path)).entries) == 2


@pytest.mark.parametrize("seed", range(20))
def test_the_last_verdict_that_was_not_undone_stands_in_whatever_order_the_log_is_read(seed):
    chance, entries, stacks = random.Random(seed), [], {}
    for second in range(30):
        a, b = chance.sample(range(3), 2)
        stack = stacks.setdefault(frozenset((a, b)), [])
        if stack and chance.random() < 0.3:
            entries.append(entry(a, b, None, second, undoes=stack.pop(chance.randrange(len(stack)))[0]))
            continue
        verdict = chance.choice([*VERDICTS, "", None])
        entries.append(entry(a, b, verdict, second, comment="?", relation="samples"))
        flipped = {"confirmed": "reversed", "reversed": "confirmed"} if a > b else {}
        stack.append((entries[-1].id, flipped.get(verdict, verdict)))
    said = {key: [verdict for _, verdict in stack if verdict is not None] for key, stack in stacks.items()}
    chance.shuffle(entries)
    assert standing(entries) == {key: each[-1] for key, each in said.items() if each and each[-1]}


@pytest.mark.parametrize(
    ("reviewer", "only_own", "left"),
    [("alice", True, ["rejected"]), ("bob", True, ["confirmed"]), ("carol", True, ["rejected"]), ("alice", False, [])],
)
def test_a_withdrawal_takes_its_reviewers_verdict_and_one_of_format_2_takes_all(tmp_path, reviewer, only_own, left):
    given = [("alice", "confirmed"), ("bob", "replayed"), ("bob", "rejected")]
    entries = [entry(1, 2, verdict, second, reviewer=name) for second, (name, verdict) in enumerate(given)]
    VerdictLog(str(tmp_path)).save([*entries, entry(1, 2, "", 9, reviewer=reviewer, only_own=only_own)])
    assert list(standing(VerdictLog(str(tmp_path)).entries).values()) == left


def test_a_relation_without_direction_is_confirmed_from_either_side():
    assert verdict_for(entry(1, 2, "confirmed", relation="duplicate"), 2) == "confirmed"


def test_a_verdict_follows_one_from_a_clock_that_runs_ahead():
    ahead = replace(entry(1, 2, "confirmed"), time=datetime.now(UTC) + timedelta(hours=1))
    later = replace(entry(1, 2, "rejected"), time=History([ahead]).next_time())
    assert list(standing([ahead, later]).values()) == ["rejected"]


def test_the_copy_with_digests_wins_over_the_one_saved_before_the_song_was_indexed(tmp_path):
    loose = replace(entry(1, 2, "confirmed"), query_digest=None)
    for number, copies in enumerate([(loose, loose.anchored({"/1": 7})), (loose.anchored({"/1": 7}), loose)]):
        VerdictLog(f"{tmp_path}/{number}").save(copies)
        assert [each.sides for each in VerdictLog(f"{tmp_path}/{number}").entries] == [(7, 2)]


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:30] + b"?" + data[31:], lambda _: b""])
def test_a_damaged_file_is_named(tmp_path, damage):
    log = VerdictLog(str(tmp_path))
    log.save([entry(1, 2, "confirmed")])
    (uri,) = log.files
    storage.write_bytes(uri, damage(storage.read_bytes(uri)))
    with pytest.raises(DamagedIndexError, match=uri):
        VerdictLog(str(tmp_path))
