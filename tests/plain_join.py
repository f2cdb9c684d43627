"""The join and its votes as a plain DataFrame `join` and `groupBy`: the kernel's oracle and its baseline."""

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from cratedig.features.hashes import STEPS_PER_BIN, STEPS_PER_SEMITONE
from cratedig.match.reuse.nominate.peak_join import ALWAYS_PROBED_WEAKNESS, OFFSET_BITS, SHIFT_BIN_STEPS
from cratedig.match.reuse.prepare.peak_catalog import BLOCK_BITS


def frame_of_records(spark, records, **more):
    columns = {name: records[name] for name in records.dtype.names} | more
    return spark.createDataFrame(
        pa.table({k: v.astype("f8" if v.dtype.kind == "f" else "i8") for k, v in columns.items()})
    )


def postings_frame(spark, postings, timeline):
    hashes = np.repeat(np.arange(len(postings.table) - 1), np.diff(postings.table["first"]))
    recordings = timeline.owners[postings.records["position"] >> BLOCK_BITS]
    frame = frame_of_records(spark, postings.records, hash=hashes, recording=recordings)
    holders = frame.groupBy("hash").agg(F.count_distinct("recording").alias("holders"))
    return frame.join(holders, "hash", "inner").withColumnsRenamed({"pitch": "their_pitch", "span": "their_span"})


def plain_votes(probes, postings, *, semitones, tempo, holders, by=()):
    """`votes` for each `offset_bin` and `shift_bin`, and for each value of the probes' columns `by`."""
    lower = F.col("lower") - F.floor(F.col("detail") / STEPS_PER_BIN)
    upper = F.col("upper") - F.col("detail") % STEPS_PER_BIN
    rough_shift = F.col("pitch") - F.col("their_pitch")
    rare = (F.col("holders") <= holders / F.col("weakness")) | (F.col("weakness") <= ALWAYS_PROBED_WEAKNESS)
    fits = (F.abs(lower) <= F.col("lower_slack")) & (F.abs(upper) <= F.col("upper_slack"))
    in_range = (F.abs(rough_shift) <= round(semitones * STEPS_PER_SEMITONE)) & F.col("their_span").between(
        F.col("span") / tempo, F.col("span") * tempo
    )
    shift = rough_shift + (lower * F.col("lower_say") + upper * F.col("upper_say")) / 256
    offset_bin = F.shiftright(F.col("position") - F.col("tick"), OFFSET_BITS).alias("offset_bin")
    shift_bin = F.floor((shift + SHIFT_BIN_STEPS / 2) / SHIFT_BIN_STEPS).alias("shift_bin")
    asked = probes.join(postings.select("hash", "holders").distinct(), "hash", "inner").where(rare).drop("holders")
    collisions = asked.join(postings, "hash", "inner").where(fits & in_range)
    return collisions.groupBy(*by, offset_bin, shift_bin).agg(F.count("*").alias("votes"))
