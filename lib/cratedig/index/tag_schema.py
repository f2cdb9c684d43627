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
        "id": pa.string(),
        "owner": pa.string(),
        "further": pa.string(),  # a table's other columns, as a JSON object of texts
        "from_table": pa.list_(pa.string()),  # the columns above that a table has set; null if that was not recorded
    }
)
OF_TABLES = ("id", "owner", "further")  # no file's tags give these; they are null in formats 1 and 2
