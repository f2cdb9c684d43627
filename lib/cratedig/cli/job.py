"""What a command works with: settings, progress, the index, and Spark if it asks for it."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from typing import TYPE_CHECKING

from cratedig import storage
from cratedig.cli.compiling import announcing_compilation
from cratedig.cli.progress import new_progress
from cratedig.cli.wording import count
from cratedig.errors import CratedigError, IncompleteRunError, NotFoundError, UsageError
from cratedig.settings.load import load_settings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from cratedig.index.upkeep import Mapper
    from cratedig.search.handle import Index


class Job(ExitStack):
    def __init__(
        self, name: str, *, master: str | None, config: str | None, overrides: Sequence[str], debug: bool
    ) -> None:
        super().__init__()
        self.name, self.master, self.debug = name, master, debug
        self.settings = load_settings(_read_config(config) if config else "", overrides, source=config or "")
        storage.configure(self.settings.storage)
        self.progress = new_progress()
        self.callback(self.progress.finish)
        self.enter_context(announcing_compilation(self.progress))

    @cached_property
    def spark(self) -> "SparkSession":
        """Started on first use, so check the arguments first. From here on, Spark's failures come as one line."""
        self.progress.start("Starting Spark")
        from cratedig.spark.executors import reporting_waits
        from cratedig.spark.session import running_session
        from cratedig.spark.tasks import plain_errors

        self.enter_context(plain_errors())
        spark = self.enter_context(running_session(self.name, master=self.master, verbose=self.debug))
        self.enter_context(reporting_waits(spark, self.progress.warn))
        return spark

    def open_index(self, uri: str) -> "Index":
        from cratedig.search.handle import open_index

        return open_index(uri, settings=self.settings)

    def suits_one_process(self, index: "Index") -> bool:
        """Whether the index is small, and nobody asked for Spark by naming a master or by using spark-submit."""
        asked = self.master or "PYSPARK_GATEWAY_PORT" in os.environ
        return not asked and index.snapshot.hours <= self.settings.search.in_process_hours

    def mapper(self, index: "Index") -> "Mapper":
        if self.suits_one_process(index):
            from cratedig.index.upkeep import map_here

            return map_here
        from cratedig.spark.tasks import map_items

        return partial(map_items, self.spark)

    def say(self, message: str) -> None:
        """A summary, on standard error."""
        self.progress.finish()
        self.progress.say(message)

    def check_files(self, strict: bool) -> None:
        used, unused = self.progress.used, self.progress.unused
        if unanswered := self.progress.unanswered:  # even one: unlike a track, a query has no next run to catch up
            raise IncompleteRunError(
                f"storage failed on {count(unanswered, 'file')}, so the results are incomplete: run it again for those"
            )
        if unused and not used:
            raise CratedigError("no input file could be used: see the reasons above")
        if unused and strict:
            raise CratedigError(f"{unused} of {used + unused} input files could not be used, and --strict was given")


def _read_config(location: str) -> str:
    try:
        data = storage.read_bytes(storage.normalize(location))
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except NotFoundError:
        raise UsageError(f"there is no settings file at {location}") from None
    except UnicodeDecodeError:
        raise UsageError(f"{location} is not text: save it as UTF-8") from None
