"""Groups of time steps.

The mean of a linear constraint over a group holds whenever the constraint holds in each step. A model of
the groups' means is therefore a relaxation, and its optimum is a valid bound on the full model's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hptwin.plant.curves import Floats

Labels = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Partition:
    #: Each step's group, numbered from 0 with none left out.
    labels: Labels

    @classmethod
    def by(cls, *keys: ArrayLike) -> "Partition":
        """Steps are together when they agree in every key."""
        return cls(np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel())

    @classmethod
    def singles(cls, steps: int) -> "Partition":
        return cls(np.arange(steps))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def counts(self) -> Labels:
        return np.bincount(self.labels)

    def mean(self, values: ArrayLike) -> Floats:
        return np.bincount(self.labels, np.broadcast_to(values, self.labels.shape)) / self.counts

    def max(self, values: ArrayLike) -> Floats:
        most = np.full(len(self), -np.inf)
        np.maximum.at(most, self.labels, values)
        return most

    def min(self, values: ArrayLike) -> Floats:
        return -self.max(np.negative(values))


def similar(features: Floats, groups: int) -> Partition:
    """Up to `groups` groups of alike rows: the most scattered is cut across its longest axis, in turn."""

    def scatter(rows: Labels) -> float:
        return float(features[rows].var(axis=0).sum() * len(rows))

    members = [np.arange(len(features))]
    scatters = [scatter(members[0])]
    while len(members) < groups and max(scatters) > 1e-9:
        worst = int(np.argmax(scatters))
        rows = members[worst]
        centred = features[rows] - features[rows].mean(axis=0)
        beyond = centred @ np.linalg.svd(centred, full_matrices=False)[2][0] > 0
        if beyond.all() or not beyond.any():
            break
        members[worst : worst + 1] = [rows[beyond], rows[~beyond]]
        scatters[worst : worst + 1] = [scatter(rows[beyond]), scatter(rows[~beyond])]
    labels = np.empty(len(features), dtype=np.int64)
    for label, rows in enumerate(members):
        labels[rows] = label
    return Partition(labels)
