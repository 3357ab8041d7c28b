"""A regression's effects and case weights: which rows they allow, and which columns they leave."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core import SpilloverError, clipped, counted, listing
from ....core.arrays import Array
from ....core.effects.fixed import Effects
from ....core.effects.transform import Transform
from ..reading import Reading
from ..sample import Sample

_FEW_ROWS = 30


def unusable(reading: Reading, absorbed: Sequence[str], weights: str | None) -> dict[str, Array]:
    """The rows that lack a level or a weight, by cause."""
    causes = {f"{name} is missing": reading.fields.groups(name) < 0 for name in absorbed}
    if weights is None:
        return causes
    values = reading.fields.numbers(weights)
    negative = np.flatnonzero(values < 0)
    if len(negative):
        raise SpilloverError(
            f"CASE_WEIGHTS cannot be negative, but {clipped(weights)} is in {reading.describe(negative)}. Correct those"
            f" values, or give {values[negative[0]]:g} as NO_DATA if it means that."
        )
    return causes | {f"{weights} is missing": ~np.isfinite(values), f"the weight {weights} is 0": values == 0}


def transform_of(sample: Sample, absorbed: Sequence[str], weights: str | None) -> Transform:
    values = None
    if weights:
        values = sample.numbers([weights])[:, 0]
        values /= values.mean()
        _check_weights(sample, Transform(None, values), weights)
    if not absorbed:
        return Transform(None, values)
    effects = Effects([_codes(sample, name) for name in absorbed], values)
    if sample.n <= effects.rank + 1:
        raise SpilloverError(
            f"The effects of {listing(absorbed)} have {effects.rank:,} levels in {sample.n:,} rows, which leaves"
            " nothing to explain. Each level should have several rows."
        )
    alone = np.flatnonzero(effects.singletons)
    if len(alone):
        sample.notes.warn(
            f"{counted(len(alone), 'singleton')} ({sample.describe(alone)}): a row that is alone in its level of"
            f" {' or '.join(map(clipped, absorbed))} is fitted exactly, and says nothing about the coefficients.",
            "They stay in the count of rows, where fixest drops them. Filter them out to match it.",
        )
    return Transform(effects, values)


def _check_weights(sample: Sample, transform: Transform, name: str) -> None:
    assert transform.weights is not None
    if transform.effective_rows < min(_FEW_ROWS, sample.n / 3):
        heaviest = sample.describe(np.array([transform.weights.argmax()]))
        sample.notes.warn(
            f"The weights in {clipped(name)} are so unequal that the {sample.n:,} rows count as only"
            f" {transform.effective_rows:.0f} equal ones. The heaviest is {heaviest}.",
            "Check that those weights are meant, and compare the fit without them.",
        )


def _codes(sample: Sample, name: str) -> Array:
    panel = sample.panel
    if panel is None or name not in (panel.unit, panel.time):
        return sample.codes(name)
    return panel.index.unit if name == panel.unit else panel.index.period
