"""A random forest as plain arrays. Its file is an .npz without pickles, so loading it runs no code."""

from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from cratedig.compiled import kernel

LEAF = -1  # the `feature` of a leaf node


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees, each tree in depth-first order: a node's left child is the next node."""

    roots: np.ndarray
    feature: np.ndarray  # LEAF for a leaf
    value: np.ndarray  # a branch's threshold, up to which it goes left; a leaf's probability
    right: np.ndarray  # how many nodes further on the right child lies

    @classmethod
    def from_sklearn(cls, classifier: Any) -> "Forest":
        trees = [estimator.tree_ for estimator in classifier.estimators_]
        branch = np.concatenate([tree.children_left >= 0 for tree in trees])
        thresholds = np.concatenate([tree.threshold for tree in trees])
        probabilities = np.concatenate([tree.value[:, 0, 1] for tree in trees])
        right = np.concatenate([tree.children_right - np.arange(tree.node_count) for tree in trees])
        return cls(
            roots=np.cumsum([0] + [tree.node_count for tree in trees[:-1]]).astype(np.int32),
            feature=np.where(branch, np.concatenate([tree.feature for tree in trees]), LEAF).astype(np.int16),
            value=np.where(branch, thresholds, probabilities).astype(np.float16),  # halves the file
            right=np.where(branch, right, 0).astype(np.int32),
        )

    @classmethod
    def load(cls, file: IO[bytes]) -> "Forest":
        with np.load(file, allow_pickle=False) as arrays:
            return cls(**arrays)

    def save(self, file: IO[bytes]) -> None:
        np.savez_compressed(file, **vars(self))

    def predict(self, features: np.ndarray) -> np.ndarray:
        """(rows,) probabilities for (rows, features)."""
        if features.shape[1] <= self.feature.max():
            raise ValueError(f"the forest was trained on more than these {features.shape[1]} features")
        rows = np.ascontiguousarray(features, np.float32)
        return _vote(rows, self.roots, self.feature, self.value.astype(np.float32), self.right)


@kernel
def _vote(rows: np.ndarray, roots: np.ndarray, feature: np.ndarray, value: np.ndarray, right: np.ndarray) -> np.ndarray:
    votes = np.zeros(len(rows), np.float32)
    for root in roots:
        for row in range(len(rows)):
            node = root
            while feature[node] != LEAF:
                node += 1 if rows[row, feature[node]] <= value[node] else right[node]
            votes[row] += value[node]
    return votes / len(roots)
