"""Whether a regression's slopes vary over the map, and what a model with one slope for each term says of that."""

from __future__ import annotations

import numpy as np

from ...analysis.data.design.design import Design, Kind
from ...core import limits, listing, stage
from ...core.slopes.variation import LEAST_PLACES, VariationTest
from ...core.statistic import LEVEL
from ...core.surface.places import Places
from ...reporting import Part, p_words
from . import changes
from .estimates import Estimates
from .statements import is_readable

_MOST_ROWS = 10_000  # that a model with constant slopes spends on the test
_MOST_TERMS = 100


def of_numbers(design: Design) -> list[int]:
    """The positions of the terms that can be tested, and have no level of a category in them."""
    columns = {j: term.column for j, term in enumerate(design.terms) if term.column and term.testable}
    return [j for j, column in columns.items() if all(level is None for _, level in column.factors)]


def subject_of(design: Design, name: str) -> str:
    """A term as a sentence has it: by its variable if that moves alone, and else by its name."""
    is_number = design.regressors[name].kind is Kind.NUMBER
    change = changes.of_regressor(design, name) if is_number and is_readable(design, name) else None
    return change.subject if change else name


def is_clear(p: float | None, tested: int) -> bool:
    """Whether a slope clearly varies, allowing for how many were tested."""
    return p is not None and p < LEVEL / tested


def pointer(estimates: Estimates) -> Part:
    """The tests of a model's slopes, with a finding on those that clearly vary.

    It is empty for a model that the local tool could not fit, and rests on a sample of a large layer.
    """
    design, sample = estimates.fit.design, estimates.fit.design.sample
    is_plain = design.exchangeable and design.intercept and not design.regimes and design.exogenous == len(design.terms)
    tested = [j for j in of_numbers(design) if not design.terms[j].lag_of]
    on_map = sample.geometry is not None and sample.ruler is not None and sample.ruler.space.metric.power == 2
    if not (is_plain and on_map and 0 < len(tested) <= limits.VARYING_TERMS and len(design.terms) <= _MOST_TERMS):
        return Part()
    stage("Testing whether the slopes vary", 0.05)
    rows = np.flatnonzero(np.random.default_rng(0).permutation(sample.n)[sample.rank] < _MOST_ROWS)
    places = Places(sample.points[rows], design.y[rows])
    if places.n < LEAST_PLACES:
        return Part()
    p_values = VariationTest(places).p_values(design.x[rows, 1:], design.y[rows], [j - 1 for j in tested])
    by_term = {design.names[j]: p for j, p in zip(tested, p_values)}
    results = {"local": {name: {"p_varies": p} for name, p in by_term.items()}}
    clear = {name: p for name, p in by_term.items() if p is not None and is_clear(p, len(tested))}
    if not clear:
        return Part(results)
    subjects = listing([subject_of(design, name) for name in clear])
    varies = f"slope of {subjects} varies" if len(clear) == 1 else f"slopes of {subjects} vary"
    finding = f"The {varies} over the map ({p_words(max(clear.values()))}), so one number is only an average"
    if not all(estimates.effects[name].rejects(LEVEL) for name in clear):
        finding += ", which may be why an effect cannot be told"
    differs = f"effect of {subjects} differs" if len(clear) == 1 else f"effects of {subjects} differ"
    caveat = f"The {differs} across the map, so a single figure is only an average."
    return Part(
        results, [f"{finding}. The local tool shows where the effect is stronger."], leading=1, caveats=[caveat]
    )
