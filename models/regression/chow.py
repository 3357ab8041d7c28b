"""Whether a model's regimes differ: all their terms at once, and term by term."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.data.design.terms import Kind
from ...analysis.inference.covariance import Covariance
from ...analysis.inference.fit import Fit
from ...core.arrays import Array
from ...core.linalg import independent_columns
from ...core.statistic import LEVEL, Statistic, not_applicable, wald
from .estimates import Estimates


@dataclass(frozen=True)
class Chow:
    """The tests that regimes differ. `by_term` lacks the intercept, which depends on where the variables are 0."""

    joint: Statistic
    by_term: dict[str, Statistic]
    calibrated: bool

    @property
    def clear_terms(self) -> list[str]:
        """The terms that differ by themselves, allowing for how many are tested."""
        tested = {name: test for name, test in self.by_term.items() if test.p is not None}
        return [name for name, test in tested.items() if test.rejects(LEVEL / len(tested))]


def of_fit(fit: Fit, errors: Covariance) -> Chow:
    assert fit.design.regimes
    terms, units = fit.design.terms, np.eye(len(fit.design.terms))
    places: dict[str, list[int]] = {}
    for j, (term, mixed) in enumerate(zip(terms, fit.design.regimes.mixed)):
        if term.whole and term.kind is not Kind.INTERCEPT:
            places.setdefault(term.whole, []).extend([j] if term.testable and not mixed else [])
    by_term = {whole: _test(fit, errors, units[at[1:]] - units[at[:1]]) for whole, at in places.items()}
    return Chow(joint(fit, errors), by_term, errors.calibrated is not None)


def joint(fit: Fit, errors: Covariance) -> Statistic:
    """The test that all the regimes are alike.

    The first coefficients settle the common set, and each of the others is compared with what that gives.
    """
    assert fit.design.regimes
    terms, pooling = fit.design.terms, fit.design.regimes.pooling
    # With the intercepts last, a calibrated test compares them at the values where the slopes matter least.
    order = sorted((j for j, term in enumerate(terms) if term.testable), key=lambda j: terms[j].kind is Kind.INTERCEPT)
    first = [order[at] for at in independent_columns(pooling[order].T)]
    others = [j for j in order if j not in first]
    rows = np.eye(len(terms))[others]
    if first:
        rows[:, first] = -pooling[others] @ np.linalg.pinv(pooling[first], rcond=1e-14)
    return _test(fit, errors, rows)


def _test(fit: Fit, errors: Covariance, rows: Array) -> Statistic:
    """The test that rows·δ = 0, for (m, k) rows."""
    if not len(rows):
        return not_applicable("No term can be tested in two regimes.")
    k = rows.shape[1]
    values = rows @ fit.coefficients[:k]
    if errors.calibrated is None:
        return wald(values, rows @ errors.matrix[:k, :k] @ rows.T)
    return errors.calibrated.calibration.joint(rows @ fit.basis[:k, : fit.z.shape[1]], values)


def tests(chow: Chow, estimates: Estimates) -> dict[str, Statistic]:
    """The joint tests by their keys: that of the errors which are shown, and the calibrated one if that is another."""
    if chow.calibrated and not estimates.errors.calibrated:
        return {"chow": joint(estimates.fit, estimates.errors), "chow_calibrated": chow.joint}
    return {"chow": chow.joint}
