"""The simulate tool."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.bandwidth.automatic import AutomaticRule, plugin
from ...core.covariance.hac import Measure, Nearby
from ...core.errors import SpilloverError
from ...core.notes import Notes
from ...core.progress import stage, steps
from ...core.simulation import Placebo
from . import hac_bandwidth, neighbours
from .outcome import Outcome
from .study import Study

if TYPE_CHECKING:
    from ..simulate import Simulate


def simulate(tool: Simulate, study: Study) -> Outcome:
    study.read([])
    study.keep({}, least=5)
    space = study.space("spatial HAC standard errors need", "")
    w = neighbours.require_links(neighbours.all_weights(tool, study)[0])
    rho_x = tool.rho if tool.rho_x is None else tool.rho_x
    for rho in (tool.rho, rho_x):
        if not w.is_stable(rho):
            low, high = w.stable_range
            raise SpilloverError(
                f"A dependence of {rho:g} is outside the stable range of these weights, {low:.3g} to {high:.3g}. Use"
                " NORMALISE=row."
            )

    fixed, rule = hac_bandwidth.as_given(tool, space), "given"
    if fixed is None:
        rule = tool.hac_rule
        fixed = Nearby(space, k=plugin(space.n, tool.hac_exponent)) if rule == "plugin" else None
    if fixed:
        hac_bandwidth.check_coverage(fixed, study.notes)
    automatic, chosen = AutomaticRule(space), list[Nearby]()

    def bandwidths(x: Array, residuals: Array) -> Iterator[tuple[Array, Sequence[Measure]]]:
        draws = np.arange(x.shape[1])
        if fixed:
            groups = [(draws, fixed)]
        elif rule == "auto":
            ks = automatic.neighbours(automatic.reach(residuals))
            groups = [(draws[ks == k], Nearby(space, k=int(k))) for k in np.unique(ks)]
        else:
            groups = []
            for d in steps(draws.tolist()):
                regressors = np.column_stack([np.ones(space.n), x[:, d]])
                measure = hac_bandwidth.by_rule(
                    rule, space, regressors, residuals[:, d], tool.hac_kernel, tool.hac_exponent, Notes()
                )[0]
                groups.append((draws[d : d + 1], measure))
        for columns, measure in groups:
            chosen.extend([measure] * len(columns))
            yield columns, [measure]

    stage("Drawing placebo data", 0.98)
    p = Placebo(w, tool.rho, rho_x, tool.heteroskedasticity, tool.distribution).p_values(
        tool.draws, tool.seed, bandwidths, tool.hac_kernel
    )
    rates = {kind: float(np.mean(values < tool.level)) for kind, values in p.items()}
    typical = sorted(chosen, key=lambda measure: measure.k or measure.distance)[len(chosen) // 2]
    study.resolved["RHO_X"] = rho_x
    return Outcome(
        {
            "rejection": rates,
            "rejection_se": {kind: np.sqrt(rate * (1 - rate) / tool.draws) for kind, rate in rates.items()},
            "level": tool.level,
            "draws": tool.draws,
            "hac": hac_bandwidth.describe(typical, rule, tool.hac_kernel, study.unit),
            "neighbours": neighbours.describe(study, w),
        }
    )
