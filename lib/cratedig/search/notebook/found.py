"""Results that say what made them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from cratedig.results import Match

if TYPE_CHECKING:
    import pandas as pd

    from cratedig.search.handle import Index

Row = TypeVar("Row", bound=Match)


class Results(list[Row]):
    """A list of `Match`. Its `provenance` is that of `Index.provenance`, with the `options` of the search."""

    def __init__(self, rows: Iterable[Row], index: "Index", options: dict[str, Any]) -> None:
        super().__init__(rows)
        self.provenance = index.provenance() | {"options": options}
        self._index = replace(index)  # without its warm shards, which a list should not keep in memory

    def to_pandas(self, *, columns: Sequence[str] = ()) -> "pd.DataFrame":
        """The result table, with these further columns of the tracks."""
        from cratedig.search.notebook.frames import result_frame

        return result_frame(self._index, self, columns, self.provenance)
