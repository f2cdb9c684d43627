"""The network as one HTML file that needs nothing else. The page itself is in assets/."""

import json
from collections.abc import Callable
from string import Template
from typing import Any

import msgspec
import pyarrow as pa

from cratedig.report.folding import PLAIN_LETTERS
from cratedig.report.page_assets import asset, licence_comment, page_script, script_hash
from cratedig.results import PASSAGE_SCHEMA

SCRIPTS = (
    *("vendor/force-graph.min.js", "elements.js", "passage-facts.js", "graph-elements.js", "graph-model.js"),
    *("graph-search.js", "graph-sound.js", "graph-evidence.js", "graph-details.js", "graph-legend.js"),
    *("graph-canvas.js", "graph.js"),
)
OF_THE_EDGE = ("source", "target", "relation", "weight", "passages", "verdict")
# Gets the best passage of each pair of tracks, and gives some of them a `sound`.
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
    rows = [_in_pairs(edge) for edge in edges.to_pylist()]
    if add_sound:
        _give_sound(rows, add_sound)
    data = {
        "by": by,
        "nodeCount": node_count,
        "edgeCount": edge_count,
        "sounds": sum(bool(pair.get("sound")) for edge in rows for pair in edge["pairs"]),
        "plainLetters": PLAIN_LETTERS,
        "nodes": nodes.to_pylist(),
        "edges": rows,
        "tracks": tracks.to_pylist(),
    }
    script = page_script(SCRIPTS)
    return Template(asset("graph.html")).substitute(
        # Users' text enters only as JSON with no "<" in it, and the browser runs no script but this one.
        data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=script_hash(script),
        style=asset("palette.css") + asset("graph.css"),
        licences=licence_comment("vendor/force-graph.LICENSE.txt"),
    )


def _in_pairs(edge: dict[str, Any]) -> dict[str, Any]:
    """The edge with its passages grouped by the two files that they join, the best first."""
    summary = {name: edge.pop(name, None) for name in OF_THE_EDGE}
    others = json.loads(edge.pop("other_passages") or "[]")
    pairs: dict[tuple[str, str], dict[str, Any]] = {}
    for passage in (edge, *others):
        query, track = passage.pop("query"), passage.pop("track")
        pairs.setdefault((query, track), {"query": query, "track": track, "passages": []})["passages"].append(passage)
    return summary | {"pairs": list(pairs.values())}


def _give_sound(edges: list[dict[str, Any]], add_sound: AddSound) -> None:
    pairs, offered = [], []
    for edge in edges:
        for place, pair in enumerate(edge["pairs"]):
            about = {"relation": edge["relation"], "verdict": edge["verdict"], "place": place}
            pairs.append(pair)
            # JSON from Spark leaves out the fields that are null.
            offered.append(dict.fromkeys(PASSAGE_SCHEMA.names) | pair["passages"][0] | pair | about)
    add_sound(offered)
    for pair, passage in zip(pairs, offered, strict=True):
        pair["sound"] = passage.get("sound")
