"""An index's tracks, its network and results as pandas DataFrames."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from cratedig import storage
from cratedig.index import schema
from cratedig.index.files import read_parquet
from cratedig.index.progress import Progress
from cratedig.results import IDENTITY, Match, result_table
from cratedig.search.identities import Labelling, with_identities
from cratedig.search.notebook.network import RuledNetwork
from cratedig.search.source_names import named_uris

if TYPE_CHECKING:
    from cratedig.search.handle import Index

SHOWN = (*IDENTITY, "artist", "title", "album", "year", "genre", "seconds")
STORED = pa.schema(map(schema.TRACKS.field, ("uri", *SHOWN, "further", "songs", "digest", "removed")))
# Without these, a column of years that has a blank would become floats.
WHOLE_NUMBERS = {pa.int32(): pd.Int32Dtype(), pa.int64(): pd.Int64Dtype()}


def stored_tracks(index: "Index") -> pa.Table:
    """The live tracks in the columns of STORED, by URI."""
    parts = (read_parquet(index.uri, shard.tracks, STORED.names) for shard in index.snapshot.catalog.shards)
    tracks = pa.concat_tables([STORED.empty_table(), *(schema.completed(part, STORED) for part in parts)])
    return tracks.filter(~tracks["removed"].to_numpy()).sort_by("uri")


def track_frame(index: "Index", tracks: pa.Table, taken: Sequence[str] = ()) -> pd.DataFrame:
    """Rows of `stored_tracks` as users see them. A further column with a name that is `taken` gains `track_`."""
    shown = as_frame(tracks.select(["uri", *SHOWN]).rename_columns(["track", *SHOWN]), index.provenance())
    further = pa.array([json.loads(text or "{}") for text in tracks["further"].to_pylist()])
    for name in sorted(field.name for field in further.type) if len(further) else ():
        shown[f"track_{name}" if name in (*shown, *taken) else name] = further.field(name).to_pandas()
    return shown


def result_frame(
    index: "Index", rows: Sequence[Match], columns: Sequence[str], provenance: dict[str, Any]
) -> pd.DataFrame:
    table, labelling = result_table(rows), Labelling.of(None, columns)
    for name in vars(rows[0]) if rows else ():  # a play or a decision has more
        if name not in table.column_names:
            table = table.append_column(name, pa.array([getattr(row, name) for row in rows]))
    if labelling.columns:
        with storage.using(index.settings.storage):
            labelled = with_identities(index, table, labelling, Progress())
        for name in labelled.column_names[table.num_columns :]:  # the rows keep what a table of queries said
            table = table.append_column(name, labelled[name])
    return as_frame(table, provenance)


def as_frame(table: pa.Table, provenance: dict[str, Any]) -> pd.DataFrame:
    frame = table.to_pandas(types_mapper=WHOLE_NUMBERS.get)
    frame.attrs = provenance
    return frame


def network_frame(index: "Index", columns: Sequence[str]) -> pd.DataFrame:
    labelling, network = Labelling.of(None, columns), RuledNetwork(index, stored_tracks(index))
    return as_frame(with_identities(index, network.table(), labelling), index.provenance())


def lineage_frame(index: "Index", track: str, *, older: bool) -> pd.DataFrame:
    tracks, named = stored_tracks(index), named_uris(index, [track], Progress())
    found = RuledNetwork(index, tracks).lineage(named, older=older)
    kin = tracks.filter(pa.array([uri in found for uri in tracks["uri"].to_pylist()], pa.bool_()))
    frame = track_frame(index, kin, taken=("generation", "via"))
    frame.insert(1, "generation", pd.array([found[uri][0] for uri in frame["track"]], "Int32"))
    frame.insert(2, "via", [found[uri][1] for uri in frame["track"]])
    return frame.sort_values(["generation", "track"], ignore_index=True)
