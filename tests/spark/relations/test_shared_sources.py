"""Shared sources around verdicts, where only the stored relations are known."""

from cratedig.spark.relations.shared_sources import mark_shared_sources_again

COLUMNS = (
    "query_node long, track_node long, relation string, score double, semitones double, tempo double, "
    "query_start double, query_end double, track_start double, track_end double, occurrences array<double>"
)


def test_a_lift_stays_a_sample_and_a_newly_shared_source_does_not(spark):
    def links(*pairs):
        return spark.createDataFrame(
            [(*pair, "samples", 90.0, 0.0, 1.0, 0.0, 4.0, 0.0, 4.0, [0.0]) for pair in pairs], COLUMNS
        )

    stored = [(2, 1), (3, 1), (3, 2), (4, 2)]  # 3 lifted 2's mix; that 4 uses 1 too comes from a verdict
    marked = mark_shared_sources_again(links(*stored, (4, 1)), links(*stored)).collect()
    relations = {(row.query_node, row.track_node): row.relation for row in marked}
    assert (relations[3, 2], relations[4, 2], len(marked)) == ("samples", "shared_source", 5)
