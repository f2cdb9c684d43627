"""The network as one HTML file that needs nothing else. The page itself is in assets/."""

import json
from collections.abc import Callable
from string import Template
from typing import Any

import msgspec
import pyarrow as pa

from cratedig.report.page_assets import asset, licence_comment, script_hash

SCRIPTS = (
    *("vendor/force-graph.min.js", "elements.js", "graph-elements.js"),
    *("graph-evidence.js", "graph-sound.js", "graph-canvas.js", "graph.js"),
)
OF_THE_EDGE = ("source", "target", "relation", "weight", "passages", "verdict", "sound")
# Gives some of the edges a `sound`.
AddSound = Callable[[list[dict[str, Any]]], object]


def render_graph_page(
    *,
    nodes: pa.Table,
    edges: pa.Table,
    tracks: pa.Table,
    by: str,
    node_count: int,
    edge_count: int,
    add_sound: AddSound | None = None,
) -> str:
    """The tables hold the part to show; the counts are those of the whole graph."""
    rows = edges.to_pylist()
    if add_sound:
        add_sound(rows)
    data = {
        "by": by,
        "nodeCount": node_count,
        "edgeCount": edge_count,
        "sounds": sum("sound" in edge for edge in rows),
        "nodes": nodes.to_pylist(),
        "edges": [_with_evidence(edge) for edge in rows],
        "tracks": tracks.to_pylist(),
    }
    script = ";\n".join(map(asset, SCRIPTS))
    return Template(asset("graph.html")).substitute(
        # Users' text enters only as JSON with no "<" in it, and the browser runs no script but this one.
        data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=script_hash(script),
        style=asset("palette.css") + asset("graph.css"),
        licences=licence_comment("vendor/force-graph.LICENSE.txt"),
    )


def _with_evidence(edge: dict[str, Any]) -> dict[str, Any]:
    summary = {name: edge.pop(name) for name in OF_THE_EDGE if name in edge}
    others = json.loads(edge.pop("other_passages") or "[]")
    return summary | {"evidence": [edge, *others]}
