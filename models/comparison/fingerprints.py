"""Short texts by which two runs can be seen to share their rows and values, whatever the order of the layer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.sample import Sample
from ...core.arrays import Array, slices
from ...core.threads import for_each


@dataclass(frozen=True)
class Fingerprints:
    """Hashes of the rows, which are known by their place or number, and of their values to about seven digits."""

    rows: str
    outcome: str
    weights: str | None


def of_design(design: Design) -> Fingerprints:
    sample, weights = design.sample, design.saved.case_weights
    sizes = sample.numbers([weights])[:, 0] if weights else None

    def totals(part: slice) -> Array:
        keys = _keys(sample, sample.rows[part])
        columns = [np.zeros(len(keys)), design.y[part], *([] if sizes is None else [sizes[part]])]
        return np.array([_mixed(keys + _bits(values)).sum(dtype=np.uint64) for values in columns])

    sums = np.array(for_each(totals, slices(sample.n, 32_768))).sum(axis=0, dtype=np.uint64)
    places, outcome, *rest = (f"{int(total):016x}" for total in sums)
    return Fingerprints(places, outcome, rest[0] if rest else None)


def of_rows(sample: Sample, rows: Array) -> str:
    """The hash that a model of these rows of the sample's layer would have."""
    return f"{int(_mixed(_keys(sample, rows) + _bits(np.zeros(1))).sum(dtype=np.uint64)):016x}"


def _keys(sample: Sample, rows: Array) -> Array:
    if sample.geometry is None:
        return _mixed(rows.astype(np.uint64))
    x, y = sample.geometry.centres.take(rows, 0).T
    return _mixed(_mixed(_bits(x)) + _bits(y))


def _bits(values: Array) -> Array:
    """The floats' bits, rounded to 24 binary digits. Adding 0 turns −0 into 0."""
    return ((values + 0.0).view(np.uint64) + np.uint64(2**28)) >> np.uint64(29)


def _mixed(keys: Array) -> Array:
    """The finishing steps of the generator SplitMix64, which spread any change over all the bits."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))
