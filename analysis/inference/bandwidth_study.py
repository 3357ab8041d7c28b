"""The bandwidth rules side by side, and how far the conclusions move with the bandwidth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import listing, stage, steps
from ...core.arrays import Array
from ...core.covariance import sandwich
from ...core.covariance.by_cells import approximate_hacs
from ...core.covariance.hac import LISTED, adaptive_hacs, hac
from ...core.statistic import LEVEL, two_sided
from ..data.sample import Ruler
from . import hac_bandwidth
from .fit import Fit
from .hac_bandwidth import Bandwidth, Evidence
from .settings import ErrorSettings

_WIDEST = 1_000
_MOST_EXACT = 20_000  # features


@dataclass(frozen=True)
class Comparison:
    """Each rule's bandwidth and standard errors. One that covers too many pairs has no `errors`."""

    bandwidths: dict[str, Bandwidth]
    errors: dict[str, dict[str, float]]
    evidence: Evidence

    @property
    def first(self) -> Bandwidth:
        """The first bandwidth in neighbours, or else the first of all."""
        bandwidths = list(self.bandwidths.values())
        return next((bandwidth for bandwidth in bandwidths if bandwidth.k), bandwidths[0])


@dataclass(frozen=True)
class Sensitivity:
    """Each term's error at each `k`, its robust error, and whether it is significant at those and the rules' own.

    That is `always`, `never`, `depends` or `withheld`.
    """

    k: list[int]
    se: dict[str, list[float]]
    hc0: dict[str, float]
    conclusions: dict[str, str]


def study(
    fit: Fit,
    ruler: Ruler,
    rules: Sequence[str],
    settings: ErrorSettings,
    max_distance: float | None,
    bins: int,
    exact: bool,
) -> tuple[Comparison, Sensitivity]:
    """The rules' bandwidths, and the errors at those and others. Unless they must be `exact`, cells may stand in."""
    stage("Bandwidth rules", 0.3)
    space, regression, notes, kernel = ruler.space, fit.regression, fit.design.sample.notes, settings.hac_kernel
    bandwidths, at_distance, evidence = {}, {}, Evidence()
    for rule in steps(rules):
        chosen = replace(settings, hac_rule=rule)
        measure, of_rule = hac_bandwidth.by_rule(chosen, space, fit.z, regression.residuals, notes, max_distance, bins)
        evidence |= of_rule
        bandwidths[rule] = hac_bandwidth.describe(measure, rule, kernel, ruler.unit)
        if measure.k:
            continue
        if space.pairs_within(measure.distance) <= max(5e9, 5 * _WIDEST * space.n):
            at_distance[rule] = hac(regression.scores, [measure], kernel)
        else:
            notes.remark("The semivariogram's bandwidth covers too many pairs to work out its standard errors here.")

    stage("Standard errors across bandwidths", 0.9)
    widest = max(1, min(space.n // 2, _WIDEST))
    ladder = np.unique(np.round(np.geomspace(min(4, widest), widest, 7)).astype(int)).tolist()
    ks = {rule: bandwidth.k for rule, bandwidth in bandwidths.items() if bandwidth.k}
    if exact or space.n <= _MOST_EXACT:
        at_k = adaptive_hacs(regression.scores, space, [*ladder, *ks.values()], kernel)
    else:
        at_k = approximate_hacs(regression.scores, space, [*ladder, *ks.values()])
        notes.remark(
            f"Beyond {LISTED} neighbours the standard errors come from the sums of small cells. They are mostly within"
            " 1% of the exact ones, which a model with SE=hac gives, as does this tool if any of its settings is"
            " changed."
        )
    by_rule = at_distance | {rule: at_k[k] for rule, k in ks.items()}
    errors = {rule: _errors(fit, by_rule[rule]) for rule in rules if rule in by_rule}
    comparison = Comparison(bandwidths, errors, evidence)
    return comparison, _sensitivity(fit, ladder, [_errors(fit, at_k[k]) for k in ladder], comparison)


def _sensitivity(fit: Fit, ladder: list[int], curve: list[dict[str, float]], comparison: Comparison) -> Sensitivity:
    conclusions = {}
    for name, value in zip(fit.names, fit.coefficients):
        tried = np.array([errors[name] for errors in (*curve, *comparison.errors.values())])
        significant = two_sided(value / tried[~np.isnan(tried)]) < LEVEL
        conclusions[name] = "always" if significant.all() else "depends" if significant.any() else "never"
    conclusions |= {term.name: "withheld" for term in fit.terms if not term.testable}
    fragile = [name for name, verdict in conclusions.items() if verdict == "depends"]
    if fragile:
        fit.design.sample.notes.warn(
            f"Significance at 5% depends on the bandwidth for {listing(fragile, most=10)}.",
            "Report the larger standard errors, or the range.",
        )
    by_term = {name: [errors[name] for errors in curve] for name in fit.names}
    return Sensitivity(ladder, by_term, _errors(fit, sandwich.independent(fit.regression, "hc0")), conclusions)


def _errors(fit: Fit, centred: Array) -> dict[str, float]:
    variances = np.diag(fit.covariance_as_given(centred))
    return dict(zip(fit.names, np.sqrt(np.where(variances > 0, variances, np.nan))))
