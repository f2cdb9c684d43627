"""Telling the user that the code page of some tags was guessed."""

from collections.abc import Sequence

from pyspark.sql import Column, Row
from pyspark.sql import functions as F

from cratedig.audio.code_pages import WESTERN
from cratedig.index.progress import Progress


def legacy_text() -> list[Column]:
    """Aggregates over decoded tracks. The example is one that is not Western, if there is any."""
    example = F.struct((F.col("code_page") == WESTERN).alias("western"), "uri", "code_page")
    return [
        F.count("code_page").alias("guesses"),
        F.min(F.when(F.col("code_page").isNotNull(), example)).alias("guess"),
    ]


def warn_of_guesses(totals: Sequence[Row], progress: Progress) -> None:
    """From rows of `legacy_text`."""
    if guesses := sum(row.guesses for row in totals):
        example = min(row.guess for row in totals if row.guess)
        progress.warn(
            f"files whose tags or cue sheet are not Unicode: {guesses:,}, such as {example.uri}, read as "
            f"{example.code_page}; if a name is wrong, index its folder again with --set tags.code_page=NAME"
        )
