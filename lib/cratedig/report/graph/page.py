"""The network as one HTML file that needs nothing else. The page itself is in assets/."""

import base64
import hashlib
import json
from importlib import resources
from string import Template
from typing import Any

import msgspec
import pyarrow as pa

SCRIPTS = ("vendor/force-graph.min.js", "graph-elements.js", "graph-evidence.js", "graph-canvas.js", "graph.js")
OF_THE_EDGE = ("source", "target", "relation", "weight", "passages")


def render_graph_page(
    *, nodes: pa.Table, edges: pa.Table, tracks: pa.Table, by: str, node_count: int, edge_count: int
) -> str:
    """The tables hold the part to show; the counts are those of the whole graph."""
    data = {
        "by": by,
        "nodeCount": node_count,
        "edgeCount": edge_count,
        "nodes": nodes.to_pylist(),
        "edges": [_with_evidence(edge) for edge in edges.to_pylist()],
        "tracks": tracks.to_pylist(),
    }
    script = ";\n".join(map(_asset, SCRIPTS))
    return Template(_asset("graph.html")).substitute(
        # Users' text enters only as JSON with no "<" in it, and the browser runs no script but this one.
        data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        style=_asset("palette.css") + _asset("graph.css"),
        licences=_asset("vendor/force-graph.LICENSE.txt").replace("--", "- -"),
    )


def _with_evidence(edge: dict[str, Any]) -> dict[str, Any]:
    summary = {name: edge.pop(name) for name in OF_THE_EDGE}
    others = json.loads(edge.pop("other_passages") or "[]")
    return summary | {"evidence": [edge, *others]}


def _asset(name: str) -> str:
    return resources.files("cratedig.report").joinpath("assets", *name.split("/")).read_text(encoding="utf-8")
