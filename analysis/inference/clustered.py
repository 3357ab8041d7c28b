"""Covariances that sum the scores by cluster or by period, and the checks that there are enough of those."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core import SpilloverError, counted, listing
from ...core.arrays import Array
from ...core.covariance import sandwich
from ..data.design.design import Regimes
from .covariance import Covariance
from .fit import Fit

_FEW_CLUSTERS = 20
_FEW_PERIODS = 20
_FEW_DECIDING = 5  # groups, counted by their shares of what decides a coefficient


def covariance(fit: Fit, cluster: str | None) -> Covariance:
    """The covariance with the values of this field as clusters, or with none, a panel's units."""
    sample, effects = fit.design.sample, fit.design.transform.fixed
    if cluster:
        codes = sample.codes(cluster)
    else:
        assert sample.panel
        codes, sample.notes.settled["CLUSTER"] = sample.panel.index.unit, sample.panel.unit
    groups = int(codes.max()) + 1
    if groups < 2:
        raise SpilloverError(
            f"The CLUSTER field {cluster} has only one value. Clustered errors need at least two groups."
        )
    if groups < _FEW_CLUSTERS:
        sample.notes.warn(
            f"With only {groups} clusters, clustered standard errors tend to be too small.",
            "Use smaller groups, or calibrated errors.",
        )
    check_groups(fit, codes, "cluster" if cluster else "unit")
    used = None
    if fit.method.corrects_clusters:
        used = fit.regression.influence.shape[1] + (effects.rank_beside(codes) if effects else 0)
    of_influence = partial(sandwich.clustered, residuals=fit.regression.residuals, codes=codes, k=used)
    working, unknown = of_influence(fit.regression.influence), _in_one_cluster(fit, cluster)
    matrix = fit.covariance_as_given(working)
    for either in (matrix, working):
        either[unknown], either[:, unknown] = np.nan, np.nan
    return Covariance("cluster", matrix, working, [groups - 1] * len(matrix), of_influence, clusters=groups)


def _in_one_cluster(fit: Fit, cluster: str | None) -> list[int]:
    """The terms of the regimes that lie in one cluster. Their scores sum to 0 there, and so show no variance."""
    design, regimes = fit.design, fit.design.regimes
    if regimes is None or cluster is None:
        return []
    counts = _groups_by_regime(regimes, design.sample.codes(cluster))
    alone = [level for level, count in counts.items() if count == 1]
    few = [f"{level} ({count})" for level, count in counts.items() if 1 < count < _FEW_CLUSTERS]
    if alone:
        design.sample.notes.warn(
            f"A regime that lies in one cluster has no clustered standard errors: {listing(alone)}.",
            "Use smaller groups, or calibrated errors.",
        )
    if few:
        design.sample.notes.warn(
            f"Some regimes have so few clusters that their standard errors tend to be too small: {listing(few)}.",
            "Use smaller groups, or calibrated errors.",
        )
    return [j for j, term in enumerate(design.terms) if term.regime in alone]


def _groups_by_regime(regimes: Regimes, codes: Array) -> dict[str, int]:
    return {level: len(np.unique(codes[regimes.codes == r])) for r, level in enumerate(regimes.sizes)}


def check_groups(fit: Fit, codes: Array, noun: str) -> None:
    """Refuses or warns where effects make the groups' sums of scores cancel, as when few differ from the rest."""
    regression, groups = fit.regression, int(codes.max()) + 1
    if fit.design.exchangeable:
        return
    in_regime = _groups_by_regime(fit.design.regimes, codes) if fit.design.regimes else {}
    few, cancelled = [], []
    for term, influence in zip(fit.terms, regression.influence.T):
        count = in_regime[term.regime] if term.regime else groups
        if count == 1 and in_regime:  # `_in_one_cluster` withholds its errors
            continue
        scores, shares = influence * regression.residuals, np.bincount(codes, influence**2)
        cancelled.append(np.sum(np.bincount(codes, scores) ** 2) < 1e-16 * (scores @ scores))
        if shares.sum() ** 2 / (shares @ shares) < _FEW_DECIDING < count / 2:
            few.append(term.name)
    if cancelled and all(cancelled):
        raise SpilloverError(
            f"With only {counted(groups, noun)} beside these effects, the standard errors would be exactly 0. Use more"
            f" {noun}s, or SE=hc1."
        )
    if few:
        fit.design.sample.notes.warn(
            f"Fewer than {_FEW_DECIDING} {noun}s in effect decide the coefficient of {listing(few)}, so these standard"
            " errors are probably far too small for it.",
            "Use calibrated errors (SE=calibrated).",
        )


def driscoll_kraay(fit: Fit, lags: int | None) -> Covariance:
    """The covariance of Driscoll and Kraay (1998), which reaches so many periods."""
    sample = fit.design.sample
    assert sample.panel
    index = sample.panel.index
    if index.periods < 3:
        raise SpilloverError("Driscoll-Kraay errors need many periods, and from two they are 0. Use calibrated errors.")
    lags = sample.notes.settled["HAC_LAGS"] = int(index.periods**0.25) if lags is None else lags
    if lags >= index.periods:
        raise SpilloverError(
            f"HAC_LAGS is {lags:,}, but there are only {index.periods:,} periods. Driscoll-Kraay errors shrink to 0"
            " as it grows, so keep it to a few."
        )
    if index.periods < max(_FEW_PERIODS, 5 * lags):
        sample.notes.warn(
            f"With only {index.periods} periods and a reach of {lags}, Driscoll-Kraay standard errors tend to be"
            " too small.",
            "Use calibrated errors (SE=calibrated).",
        )
    working = sandwich.driscoll_kraay(fit.regression.scores, index, lags)
    return Covariance("driscoll-kraay", fit.covariance_as_given(working), working, [None] * len(working), periods=lags)
