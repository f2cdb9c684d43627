"""The jobs as Spark pipelines, on the caller's SparkSession."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cratedig.spark.indexing.job import index
    from cratedig.spark.plays import play_log, play_totals
    from cratedig.spark.record_uses import uses
    from cratedig.spark.relations.job import network, refresh_network, samples_of
    from cratedig.spark.screening import screen
    from cratedig.spark.search import identify, samples
    from cratedig.spark.versions.covers import covers
    from cratedig.spark.versions.duplicates import duplicates
    from cratedig.spark.versions.similar import similar

__all__ = [
    "covers",
    "duplicates",
    "identify",
    "index",
    "network",
    "play_log",
    "play_totals",
    "refresh_network",
    "samples",
    "samples_of",
    "screen",
    "similar",
    "uses",
]

# Loaded on first use, so that a worker imports only its own job. No module here may share a name with one of them.
_HOMES = {
    "covers": "versions.covers",
    "duplicates": "versions.duplicates",
    "identify": "search",
    "index": "indexing.job",
    "network": "relations.job",
    "play_log": "plays",
    "play_totals": "plays",
    "refresh_network": "relations.job",
    "samples": "search",
    "samples_of": "relations.job",
    "screen": "screening",
    "similar": "versions.similar",
    "uses": "record_uses",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        from cratedig.spark.entry import public

        job = public(getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name))
        job.__module__ = __name__  # where pickle finds it
        return globals().setdefault(name, job)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
