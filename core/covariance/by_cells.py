"""Spatial HAC covariances under wide bandwidths, from the summed scores of small cells.

A wide kernel gives the features of a cell nearly the same weight, so the cell can stand for them all.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import steps
from ..arrays import Array
from ..space.boxes import tree_order
from ..space.index import Space
from .hac import LISTED, adaptive_hacs

_SIZES = (1, 2, 4, 8)  # features in a cell


def approximate_hacs(scores: Array, space: Space, neighbours: Iterable[int]) -> dict[int, Array]:
    """`adaptive_hacs` under Parzen's kernel: exact up to `LISTED` neighbours, and on cells beyond.

    Cells lose some of the weight of near pairs, about in inverse proportion to the kernel's radius. That loss is
    measured at the widest bandwidth of the finer cells, and put back.
    """
    sizes = {k: next((size for size in _SIZES if k <= size * LISTED), _SIZES[-1]) for k in neighbours}
    found = adaptive_hacs(scores, space, [k for k, size in sizes.items() if size == 1], "parzen")
    order = tree_order(space.points, largest_leaf=1)  # in which each run of 2ⁱ rows is compact
    points, scores = space.points.take(order, 0), scores.take(order, 0)
    for size in steps(sorted(set(sizes.values()) - {1})):
        starts, known = np.arange(0, space.n, size), max(found)
        centres = np.add.reduceat(points, starts) / np.diff(starts, append=space.n)[:, None]
        in_cells = {k: round((k + 0.5) / size - 0.5) for k in (known, *(k for k in sizes if sizes[k] == size))}
        sums = np.add.reduceat(scores, starts)
        coarse = adaptive_hacs(sums, Space(centres, space.metric), in_cells.values(), "parzen")
        loss = found[known] - coarse[in_cells.pop(known)]
        found |= {k: coarse[cells] + loss * (known / k) ** 0.5 for k, cells in in_cells.items()}
    return found
