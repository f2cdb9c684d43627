"""The stored evidence: what made each row, which rows a run replaces, and the note on those that are outdated."""

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig.features import FRAME_MODEL
from cratedig.index import network_schema
from cratedig.index.snapshot import UNRECORDED_MATCHER
from cratedig.match.copies.notes import EXACT_COPY, NOT_COMPARED, SAME_MUSIC
from cratedig.match.reuse.version import MATCHER_VERSION
from cratedig.results import OUTDATED_NOTE
from cratedig.search.handle import Index
from cratedig.spark.relations.ledger import efforts_above, is_matched_again
from cratedig.spark.tables import read_parts

PAIR = ["query", "track"]


def stored_evidence(spark: SparkSession, index: Index) -> DataFrame:
    """network_schema.STORED_EVIDENCE, with the rows of recordings that have gone since."""
    stored = index.snapshot.network
    rows = read_parts(spark, index.uri, stored.evidence if stored else (), network_schema.STORED_EVIDENCE)
    return rows.fillna({"effort": stored.effort, "matcher": UNRECORDED_MATCHER}) if stored else rows


def merge_evidence(earlier: DataFrame, found: DataFrame, ledger: DataFrame, effort: str) -> DataFrame:
    """network_schema.STORED_EVIDENCE after a run that `found` these rows of network_schema.EVIDENCE.

    An earlier row goes only if one of its recordings has, or if its pair was matched again. Even then it stays if
    today's matcher found it at a higher effort.
    """
    is_deeper = F.col("effort").isin(efforts_above(effort)) & ~_is_outdated()
    stays = ~is_matched_again(F.col("of_query"), F.col("of_track")) | is_deeper
    kept = _with_ends(earlier, ledger.select("digest", "year", "frames", "added", "searched", "chosen")).where(stays)
    made_by = {"effort": F.lit(effort), "matcher": F.lit(MATCHER_VERSION), "frame_model": _frame_model()}
    new = _with_ends(found, ledger.select("digest", "frames")).withColumns(made_by)
    columns = network_schema.STORED_EVIDENCE.names
    return new.join(kept.select(*PAIR), PAIR, "left_anti").select(*columns).union(kept.select(*columns))


def evidence_in_use(evidence: DataFrame, recordings: DataFrame) -> DataFrame:
    """The rows between these recordings, with a note on the outdated ones."""
    rows = _with_ends(evidence, recordings.select("digest", "frames"))
    return _noted(rows, _is_outdated()).select(*network_schema.STORED_EVIDENCE.names)


def all_outdated(relations: DataFrame) -> DataFrame:
    """A result table that another matcher stored. An exact copy has no score, and owes nothing to a matcher."""
    # Earlier releases said this without comparing the channels.
    relations = relations.withColumn(
        "note", F.regexp_replace("note", f"^{EXACT_COPY}", f"{SAME_MUSIC}; {NOT_COMPARED}")
    )
    is_noted = F.coalesce(F.col("note").contains(OUTDATED_NOTE), F.lit(False))
    return _noted(relations, F.col("score").isNotNull() & ~is_noted)


def _noted(rows: DataFrame, where: Column) -> DataFrame:
    note = F.concat_ws("; ", F.nullif("note", F.lit("")), F.lit(OUTDATED_NOTE))
    return rows.withColumn("note", F.when(where, note).otherwise(F.col("note")))


def _with_ends(evidence: DataFrame, recordings: DataFrame) -> DataFrame:
    """With the rows of its two recordings as `of_query` and `of_track`."""
    for side in PAIR:
        ends = recordings.select(F.col("digest").alias(side), F.struct("*").alias(f"of_{side}"))
        evidence = evidence.join(ends, side, "inner")
    return evidence


def _frame_model() -> Column:
    """The model that matching a pair would use now: none unless both ends have frames."""
    return F.when(F.col("of_query.frames") & F.col("of_track.frames"), FRAME_MODEL)


def _is_outdated() -> Column:
    return (F.col("matcher") != MATCHER_VERSION) | ~F.col("frame_model").eqNullSafe(_frame_model())
