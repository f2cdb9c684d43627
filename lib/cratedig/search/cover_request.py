"""Whether an index can answer a request for covers. It is light, so that a command can ask before Spark starts."""

import shlex
from collections.abc import Sequence

from cratedig.errors import CratedigError, UsageError
from cratedig.search.handle import Index

METHOD_NAMES = ("qmax", "histogram", "correlation", "timbre", "weak")


def check_cover_request(index: Index, *, live: bool, methods: Sequence[str]) -> None:
    if isinstance(methods, str) or not set(methods) <= set(METHOD_NAMES):
        raise UsageError(f"methods must be a list out of {', '.join(METHOD_NAMES)}, not {methods!r}")
    if live and methods:
        raise UsageError("--live has a method of its own: leave out --method")
    name = "live" if live else "covers"
    if name not in index.snapshot.catalog.extras:
        raise CratedigError(
            f"{index.uri} has no {name} features: add them with "
            f"`cratedig index MUSIC --index {shlex.quote(index.uri)} --with {name}`"
        )
