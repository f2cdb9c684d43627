"""What an index knows of a track from its tags and from metadata tables."""

import pyarrow as pa

TAGS = pa.schema(
    {
        "artist": pa.string(),
        "title": pa.string(),
        "album": pa.string(),
        "year": pa.int32(),
        "genre": pa.string(),
        "isrc": pa.string(),
    }
)
