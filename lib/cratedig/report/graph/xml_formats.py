"""GraphML and GEXF, streamed a batch at a time; graph libraries would hold every edge as Python objects.

Every edge is written as directed, since networkx reads no mixed graph: `relation` says whether its direction counts.
"""

from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cratedig.tables.csv_text import as_text, concatenate, text_scalar

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
TYPES = {pa.int32(): "long", pa.int64(): "long", pa.float64(): "double"}
ENDS = ("id", "source", "target")
NEEDS_ESCAPE = r'[&<>"\x00-\x1f\x{fffe}\x{ffff}]'
ESCAPES = str.maketrans(
    {chr(code): chr(0x2400 + code) for code in range(0x20)}  # XML cannot hold these, so each becomes its picture
    | {character: f"&#{ord(character)};" for character in "\t\n\r"}
    | {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\ufffe": "\ufffd", "\uffff": "\ufffd"}
)


class Stream(NamedTuple):
    schema: pa.Schema
    batches: Iterable[pa.RecordBatch]


def write_graphml(nodes: Stream, edges: Stream, file: BinaryIO) -> None:
    """Nodes have an `id`, edges a `source` and a `target`; every other column becomes an attribute."""
    _write(file, DECLARATION, '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    for tag, stream in (("node", nodes), ("edge", edges)):
        for name, kind in _attributes(stream.schema, ENDS).items():
            _write(file, f'<key id="{tag}_{name}" for="{tag}" attr.name="{name}" attr.type="{kind}"/>\n')
    _write(file, '<graph edgedefault="directed">\n')
    for tag, stream in (("node", nodes), ("edge", edges)):
        names = _attributes(stream.schema, ENDS)
        for batch in stream.batches:
            data = [_wrap(f'<data key="{tag}_{name}">', batch[name], "</data>") for name in names]
            _write_rows(file, f"<{tag}", *_inline(batch, ENDS), ">", *data, f"</{tag}>\n")
    _write(file, "</graph>\n</graphml>\n")


def write_gexf(nodes: Stream, edges: Stream, file: BinaryIO) -> None:
    """As `write_graphml`; GEXF has its own places for `label` and `weight`."""
    built_in = (*ENDS, "label", "weight")
    # Version 1.2, since older releases of networkx refuse 1.3. Only an edge's `kind` is borrowed from 1.3.
    _write(file, DECLARATION, '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n')
    _write(file, '<graph defaultedgetype="directed" mode="static">\n')
    for tag, stream in (("node", nodes), ("edge", edges)):
        _write(file, f'<attributes class="{tag}" mode="static">\n')
        for name, kind in _attributes(stream.schema, built_in).items():
            _write(file, f'<attribute id="{name}" title="{name}" type="{kind}"/>\n')
        _write(file, "</attributes>\n")
    for tag, stream in (("node", nodes), ("edge", edges)):
        _write(file, f"<{tag}s>\n")
        names, written = _attributes(stream.schema, built_in), 0
        for batch in stream.batches:
            inline = _inline(batch, built_in)
            if tag == "edge":  # without a kind, Gephi merges the edges that join one pair
                numbers = pa.array(written + np.arange(batch.num_rows))
                inline += [_wrap(' id="', numbers, '"'), _wrap(' kind="', batch["relation"], '"')]
            values = [_wrap(f'<attvalue for="{name}" value="', batch[name], '"/>') for name in names]
            _write_rows(file, f"<{tag}", *inline, "><attvalues>", *values, f"</attvalues></{tag}>\n")
            written += batch.num_rows
        _write(file, f"</{tag}s>\n")
    _write(file, "</graph>\n</gexf>\n")


def _attributes(schema: pa.Schema, besides: tuple[str, ...]) -> dict[str, str]:
    return {column.name: TYPES.get(column.type, "string") for column in schema if column.name not in besides}


def _inline(batch: pa.RecordBatch, names: tuple[str, ...]) -> list[pa.Array]:
    return [_wrap(f' {name}="', batch[name], '"') for name in names if name in batch.schema.names]


def _wrap(before: str, column: pa.Array, after: str) -> pa.Array:
    """The escaped values between two pieces of markup; a null stays null, and so is left out."""
    text = as_text(column)
    special = pc.match_substring_regex(text, NEEDS_ESCAPE).fill_null(False)
    if special.true_count:
        escaped = [value.translate(ESCAPES) for value in text.filter(special).to_pylist()]
        text = pc.replace_with_mask(text, special, pa.array(escaped, pa.string()))
    return pc.binary_join_element_wise(text_scalar(before), text, text_scalar(after), text_scalar(""))


def _write_rows(file: BinaryIO, *parts: str | pa.Array) -> None:
    rows = concatenate(*(text_scalar(part) if isinstance(part, str) else part for part in parts))
    _write(file, *rows.to_pylist())


def _write(file: BinaryIO, *texts: str) -> None:
    file.write("".join(texts).encode())
