"""Results that say what made them."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from cratedig.results import Match

if TYPE_CHECKING:
    import pandas as pd

    from cratedig.search.handle import Index


class Results(list[Match]):
    """A list of `Match`. Its `provenance` is that of `Index.provenance`, with the `options` of the search."""

    def __init__(self, rows: Iterable[Match], index: "Index", options: dict[str, Any]) -> None:
        super().__init__(rows)
        self.provenance = index.provenance() | {"options": options}
        self._index = index._afresh()  # whose warm shards a list should not keep in memory

    def to_pandas(self, *, columns: Sequence[str] = ()) -> "pd.DataFrame":
        """The result table, with these further columns of the tracks."""
        from cratedig.search.notebook.frames import result_frame

        return result_frame(self._index, self, columns, self.provenance)
