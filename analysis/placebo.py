"""How often each kind of standard error rejects on placebo data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.bandwidth.automatic import AutomaticRule, plugin
from ..core.covariance.hac import Measure, Nearby
from ..core.errors import SpilloverError
from ..core.notes import Notes
from ..core.progress import stage, steps
from ..core.simulation import Placebo
from . import hac_bandwidth
from .hac_bandwidth import Bandwidth
from .sample import Ruler
from .settings import ErrorSettings


@dataclass(frozen=True)
class FalseAlarms:
    """By kind of standard error, each rate with its Monte Carlo error. `bandwidth` is the median draw's."""

    rates: dict[str, float]
    errors: dict[str, float]
    level: float
    draws: int
    bandwidth: Bandwidth


def false_alarms(
    placebo: Placebo, ruler: Ruler, settings: ErrorSettings, notes: Notes, *, draws: int, seed: int, level: float
) -> FalseAlarms:
    for rho in (placebo.rho, placebo.rho_x):
        if not placebo.w.is_stable(rho):
            low, high = placebo.w.stable_range
            raise SpilloverError(
                f"A dependence of {rho:g} is outside the stable range of these weights, {low:.3g} to {high:.3g}. Use"
                " NORMALISE=row."
            )

    space = ruler.space
    fixed, rule = hac_bandwidth.as_given(settings, space), "given"
    if fixed is None:
        rule = settings.hac_rule
        fixed = Nearby(space, k=plugin(space.n, settings.hac_exponent)) if rule == "plugin" else None
    if fixed:
        hac_bandwidth.check_coverage(fixed, notes)
    automatic, chosen = AutomaticRule(space), list[Nearby]()

    def bandwidths(x: Array, residuals: Array) -> Iterator[tuple[Array, Sequence[Measure]]]:
        batch = np.arange(x.shape[1])
        if fixed:
            groups = [(batch, fixed)]
        elif rule == "auto":
            ks = automatic.neighbours(automatic.reach(residuals))
            groups = [(batch[ks == k], Nearby(space, k=int(k))) for k in np.unique(ks)]
        else:
            groups = []
            for d in steps(batch.tolist()):
                regressors = np.column_stack([np.ones(space.n), x[:, d]])
                measure, _ = hac_bandwidth.by_rule(settings, space, regressors, residuals[:, d], Notes())
                groups.append((batch[d : d + 1], measure))
        for columns, measure in groups:
            chosen.extend([measure] * len(columns))
            yield columns, [measure]

    stage("Drawing placebo data", 0.98)
    p = placebo.p_values(draws, seed, bandwidths, settings.hac_kernel)
    rates = {kind: float(np.mean(values < level)) for kind, values in p.items()}
    errors = {kind: float(np.sqrt(rate * (1 - rate) / draws)) for kind, rate in rates.items()}
    typical = sorted(chosen, key=lambda measure: measure.k or measure.distance)[len(chosen) // 2]
    return FalseAlarms(
        rates, errors, level, draws, hac_bandwidth.describe(typical, rule, settings.hac_kernel, ruler.unit)
    )
