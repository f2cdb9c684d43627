import numpy as np
import pytest
from sklearn.metrics import average_precision_score

from cratedig import storage
from cratedig.errors import CratedigError
from cratedig.evaluation.evaluate import evaluate
from cratedig.results import Match, result_table
from cratedig.tables.writing import write_table

TRUTH = """query,track,kind,semitones,query_start,count
two.mp3,a.ogg,loop,-2,10,4
two.mp3,b.ogg,stab,0,30,8
=missed.mp3,a.ogg,Loop,1,5,2
quiet.mp3,,,,,
fooled.mp3,,,,,
"""


def hit(query, track, score, match=True, **values):
    return Match(query=f"/new/{query}", track=track and f"s3://old/{track}", score=score, match=match, **values)


RESULTS = [
    hit("two.mp3", "a.ogg", 90, semitones=-2.1, query_start=10.5, count=4),
    hit("two.mp3", "a.ogg", 20, semitones=3, query_start=50, count=1),
    hit("two.mp3", "c.ogg", 60),
    hit("two.mp3", "b.ogg", 40, semitones=0, query_start=33.5, count=6),
    hit("=missed.mp3", "a.ogg", 5, match=False),
    hit("=missed.mp3", "c.ogg", 5, match=False),
    Match(query="/new/quiet.mp3", note="no match"),
    hit("fooled.mp3", "a.ogg", 30),
]


@pytest.fixture
def score(tmp_path):
    def run(truth, results, *, name="results.csv", encoding="utf-8", **options):
        (tmp_path / "truth.csv").write_bytes(truth.encode(encoding))
        if isinstance(results, str):
            (tmp_path / name).write_text(results)
        else:
            table = result_table(results)
            write_table(table.to_batches(), table.schema, f"{tmp_path}/{name}")
        return evaluate(str(tmp_path / "truth.csv"), f"{tmp_path}/{name}", **options)

    return run


@pytest.mark.parametrize("name", ["results.csv", "results.jsonl", "results.parquet", "parts/"])
def test_the_figures_of_a_worked_example(score, name):
    expected = {
        "map": round(((1 + 2 / 3) / 2 + 1 / 2) / 2, 3),
        "mrr": 0.75,
        "top_1": 0.5,
        "top_3": 1,
        "recall": 0.667,
        "precision": 0.5,
        "specificity": 0.5,
        "false_alarms": 1,
        "negatives": 2,
        "semitones_ok": 1,
        "query_start_ok": 0.5,
        "query_start_median_error": 2,
        "count_ok": 0.5,
        "count_mean_error": 1,
        "map_by_kind": {"loop": 0.75, "stab": 0.67},
        "recall_by_kind": {"loop": 0.5, "stab": 1},
    }
    figures = score(TRUTH, RESULTS, name=name)
    assert {key: figures[key] for key in expected} == expected


@pytest.mark.parametrize("seed", range(10))
def test_average_precision_with_ties_equals_scikit_learn(score, seed):
    rng = np.random.default_rng(seed)
    scores, true = rng.integers(0, 6, 12), rng.permutation(12) < rng.integers(1, 6)
    truth = "query,track\n" + "".join(f"q,{track}\n" for track in np.flatnonzero(true))
    figures = score(truth, [hit("q", str(track), float(value)) for track, value in enumerate(scores)])
    assert figures["map"] == pytest.approx(average_precision_score(true, scores), abs=6e-4)


def test_a_table_saved_by_a_german_spreadsheet_reads_the_same(score):
    truth = "Songs\n\nQuery;Track;Query Start\nBjörk.mp3;a.ogg;1:02,5\n"
    results = "query;track;match;score;query_start\n/x/Bjo\u0308rk.mp3;/y/a.ogg;WAHR;7,5;62,25\n"
    assert score(truth, results, encoding="utf-16")["query_start_mean_error"] == 0.25


def test_sample100_has_old_mac_line_ends_and_several_rows_a_pair(score):
    truth = (
        "sample_id,original_track_id,sample_track_id,t_original,t_sample,n_repetitions,sample_type,interpolation,"
        "comments\rS1,T002,T001,0,7,19,riff,no, short – soft\r"
        "S2,T002,T001,34,53,3,beat,maybe, \rS3,T003,T004,1,2,3,riff,no, "
    )
    results = [
        Match(query="/audio/T001.wav", track="/audio/T001.wav", match=True, score=999),
        Match(query="/audio/T001.wav", track="/audio/T002.mp3", match=True, score=9, query_start=7.2, track_start=0),
    ]
    figures = score(truth, results, encoding="mac-roman")
    assert [figures[key] for key in ("map", "precision", "true_pairs", "query_start_ok")] == [0.5, 1, 2, 0.5]
    assert figures["recall_by_sample_type"] == {"beat": 1, "riff": 0.5}


def test_cliques_and_the_covers80_layout_agree(score, tmp_path, bucket):
    files = ["Help/1.mp3", "Help/2.mp3", "Help/3.mp3", "Rain/1.mp3", "Rain/2.mp3", "Solo/1.mp3"]
    rows = [("Help/1.mp3", "Help/1.mp3", 9), ("Help/1.mp3", "Rain/2.mp3", 8), ("Help/1.mp3", "Help/2.mp3", 7)]
    results = [Match(query=f"/c/{query}", track=f"/c/{track}", score=value, match=True) for query, track, value in rows]
    results.append(Match(query="/c/Solo/1.mp3"))
    figures = score("path,clique\n" + "".join(f"{file},{file[:4]}\n" for file in files), results)
    assert [figures[key] for key in ("map", "mrr", "queries", "specificity")] == [0.25, 0.5, 2, 1]
    for file in [*files, "list1.list"]:
        storage.write_bytes(f"{bucket}/covers32k/{file}", b"x")
    assert evaluate(bucket, str(tmp_path / "results.csv")) == figures


def test_a_pair_without_direction_is_read_as_the_truth_has_it(score):
    results = [
        hit("a.ogg", "copy.mp3", None, relation="duplicate", semitones=1),
        hit("copy.mp3", "z.ogg", 9, relation="shared_source"),
    ]
    figures = score("query,track,semitones\ncopy.mp3,a.ogg,-1\n", results)
    assert [figures[key] for key in ("recall", "precision", "semitones_ok")] == [1, 1, 1]
    assert score("clique,track\n1,a.ogg\n1,copy.mp3\n2,b.ogg\n2,b.mp3\n", results)["recall"] == 0.5


def test_breaks_and_loops(score):
    figures = score(
        "track,start,end\na.mp3,10,20\na.mp3,40,50\n", "track,start,end\n/a.mp3,11,20\n/a.mp3,49,50\n/b,,\n"
    )
    assert [figures[key] for key in ("recall", "precision", "time_recall", "time_precision")] == [0.5, 0.5, 0.5, 1]
    figures = score("track,loop,start\na,x,1\na,y,1\n", "track,loop,start\n/a.mp3,/x.wav,1.02\n/a.mp3,/x.wav,1.03\n")
    assert (figures["recall"], figures["precision"]) == (0.5, 0.5)


def test_the_plot_and_the_warnings(score, tmp_path):
    warnings = []
    extra = [hit("other.mp3", "a.ogg", 1), hit("two.mp3", "again/a.ogg", 1)]
    score(TRUTH, [*RESULTS[:-1], *extra], plot=str(tmp_path / "curve.svg"), warn=warnings.append)
    assert "recall 0.67, precision 0.67" in (tmp_path / "curve.svg").read_text()
    assert all(name in line for name, line in zip(("other.mp3", "fooled.mp3", "again/a.ogg"), warnings, strict=True))


@pytest.mark.parametrize(
    ("truth", "results", "cause"),
    [
        ("name,artist\na,b\n", RESULTS, "no truth table"),
        ("query,track\n", RESULTS, "no rows"),
        ("query,track,score,match\na,b,1,true\n", TRUTH, "truth first"),
        ("query,track\nx.mp3,a.ogg\n", RESULTS, "share no query"),
        (TRUTH.replace("-2", "low"), RESULTS, "line 2: semitones is 'low'"),
        (TRUTH, "query,track,score,match\ntwo.mp3,a.ogg,1,perhaps\n", "line 2: match is 'perhaps'"),
        (TRUTH, "query,track\ntwo.mp3,a.ogg\n", "'score'"),
    ],
)
def test_bad_input_names_its_cause(score, truth, results, cause):
    with pytest.raises(CratedigError, match=cause):
        score(truth, results)


VERDICTS = """query;track;Verdict;relation
two.mp3;a.ogg;Confirmed;samples
two.mp3;b.ogg;replayed;samples
fooled.mp3;a.ogg;REJECTED;samples
back.mp3;a.ogg;reversed;samples
both.mp3;a.ogg;confirmed;shared_source
kept.mp3;a.ogg;confirmed;samples
two.mp3;c.ogg;;samples
"""


def test_verdicts_are_truth_for_the_pairs_that_have_one(score):
    more = [hit(name, "a.ogg", 30) for name in ("back.mp3", "both.mp3", "unheard.mp3")]
    figures = score(VERDICTS, [*RESULTS, *more, hit("kept.mp3", "a.ogg", 30, note="kept by its verdict")])
    assert (figures["precision"], figures["recall"], figures["unruled_matches"]) == (2 / 5, 2 / 4, 2)
    assert figures["recall_by_verdict"] == {"confirmed": 0.5, "replayed": 1, "reversed": 0}


def test_a_misspelt_verdict_is_named_and_another_column_of_that_name_is_a_category(score):
    with pytest.raises(CratedigError, match="line 3: verdict is 'replaid'"):
        score(VERDICTS.replace("replayed", "replaid"), RESULTS)
    assert score("query,track,verdict\ntwo.mp3,a.ogg,sure\n", RESULTS)["recall_by_verdict"] == {"sure": 1}


def test_verdicts_on_other_files_are_refused(score):
    with pytest.raises(CratedigError, match="share no query"):
        score(VERDICTS, [hit("unheard.mp3", "a.ogg", 30)])
