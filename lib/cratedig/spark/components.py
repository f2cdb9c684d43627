"""Connected components of a graph of any size.

Rounds of random contraction (Bögeholz, Brand and Todor, 2020) shrink the graph until one task can finish it with
scipy. Each round removes a constant share of the nodes in expectation, whatever the graph's shape, and a graph that
is small to begin with takes no round at all.
"""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StructField, StructType

from cratedig.spark.caching import checkpointed

# With URIs of 100 bytes, so many edges take about half a gigabyte in a task.
EDGES_PER_TASK = 1_500_000


def connected_components(edges: DataFrame, *, edges_per_task: int = EDGES_PER_TASK) -> DataFrame:
    """Edges (a, b), of any one ordered type and without nulls, give a row (node, component) for each node.

    `component` is the smallest node that the node is connected to.
    """
    edges = checkpointed(edges.select("a", "b"), eager=False)
    labels = None
    for seed in count():
        if edges.count() <= edges_per_task:
            break
        leaders = checkpointed(_choose_leaders(edges, seed), eager=False)
        labels = leaders if labels is None else checkpointed(_relabel(labels, leaders))
        edges = checkpointed(_contract(edges, leaders), eager=False)
    node_type = edges.schema["a"].dataType
    schema = StructType([StructField("node", node_type), StructField("component", node_type)])
    finished = edges.repartition(1).mapInArrow(_label_in_one_task, schema)
    if labels is None:
        return checkpointed(finished, eager=False)
    smallest = F.min("node").over(Window.partitionBy("component"))
    return checkpointed(_relabel(labels, finished).select("node", smallest.alias("component")), eager=False)


def number_nodes(a: pa.ChunkedArray, b: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The distinct nodes in order, and the position among them of each edge's two ends."""
    nodes = pc.unique(pa.chunked_array(a.chunks + b.chunks, a.type)).sort()
    return nodes, pc.index_in(a, nodes).to_numpy(), pc.index_in(b, nodes).to_numpy()


def _choose_leaders(edges: DataFrame, seed: int) -> DataFrame:
    """Each node joins whichever of itself and its neighbours comes first in a random order."""
    both_ways = edges.union(edges.select("b", "a"))
    a, b = (F.struct(F.xxhash64(F.lit(seed), end).alias("draw"), F.col(end).alias("node")) for end in "ab")
    return both_ways.groupBy(F.col("a").alias("node")).agg(F.min(F.least(a, b))["node"].alias("component"))


def _contract(edges: DataFrame, leaders: DataFrame) -> DataFrame:
    ends = edges.join(leaders.toDF("a", "x"), "a", "inner").join(leaders.toDF("b", "y"), "b", "inner")
    between_groups = ends.where(F.col("x") != F.col("y"))
    return between_groups.select(F.least("x", "y").alias("a"), F.greatest("x", "y").alias("b")).distinct()


def _relabel(labels: DataFrame, leaders: DataFrame) -> DataFrame:
    """A group that has no edge left is a whole component, and keeps its label."""
    joined = labels.join(leaders.toDF("component", "leader"), "component", "left")
    return joined.select("node", F.coalesce("leader", "component").alias("component"))


def _label_in_one_task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    from scipy.sparse import coo_array, csgraph

    if not (filled := [batch for batch in batches if batch.num_rows]):
        return
    edges = pa.Table.from_batches(filled)
    nodes, a, b = number_nodes(edges["a"], edges["b"])
    links = coo_array((np.ones(len(a), bool), (a, b)), shape=(len(nodes), len(nodes)))
    _, groups = csgraph.connected_components(links, directed=False)
    _, first_of_group = np.unique(groups, return_index=True)
    yield from pa.table({"node": nodes, "component": nodes.take(first_of_group[groups])}).to_batches(1 << 16)
