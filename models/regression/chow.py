"""Whether a model's regimes differ: all their terms at once, and term by term."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.data.design.terms import Kind
from ...analysis.estimation import Estimate
from ...analysis.inference.standard_errors import Covariance
from ...core.arrays import Array
from ...core.calibration.lag_test import LEVEL
from ...core.linalg import independent_columns
from ...core.statistic import Statistic, not_applicable, wald


@dataclass(frozen=True)
class Chow:
    """`by_term` is by the terms' unsplit names. It lacks the intercept, which depends on where the variables are 0."""

    joint: Statistic
    by_term: dict[str, Statistic]
    calibrated: bool

    @property
    def clear_terms(self) -> list[str]:
        """Those that differ by themselves, allowing for how many are tested."""
        tested = {name: test for name, test in self.by_term.items() if test.p is not None}
        return [name for name, test in tested.items() if test.rejects(LEVEL / len(tested))]


def of_model(model: Estimate, errors: Covariance) -> Chow:
    assert model.design.regimes
    terms, units = model.design.terms, np.eye(len(model.design.terms))
    places: dict[str, list[int]] = {}
    for j, (term, mixed) in enumerate(zip(terms, model.design.regimes.mixed)):
        if term.whole and term.kind is not Kind.INTERCEPT:
            places.setdefault(term.whole, []).extend([j] if term.testable and not mixed else [])
    by_term = {whole: _test(model, errors, units[at[1:]] - units[at[:1]]) for whole, at in places.items()}
    return Chow(joint(model, errors), by_term, errors.calibration is not None)


def joint(model: Estimate, errors: Covariance) -> Statistic:
    """The first coefficients settle the common set, and each of the others is compared with what that gives."""
    assert model.design.regimes
    terms, pooling = model.design.terms, model.design.regimes.pooling
    # With the intercepts last, a calibrated test compares them at the values where the slopes matter least.
    order = sorted((j for j, term in enumerate(terms) if term.testable), key=lambda j: terms[j].kind is Kind.INTERCEPT)
    first = [order[at] for at in independent_columns(pooling[order].T)]
    others = [j for j in order if j not in first]
    rows = np.eye(len(terms))[others]
    if first:
        rows[:, first] = -pooling[others] @ np.linalg.pinv(pooling[first], rcond=1e-14)
    return _test(model, errors, rows)


def _test(model: Estimate, errors: Covariance, rows: Array) -> Statistic:
    """Of rows·δ = 0."""
    if not len(rows):
        return not_applicable("No term can be tested in two regimes.")
    k = rows.shape[1]
    values = rows @ model.coefficients[:k]
    if errors.calibration is None:
        return wald(values, rows @ errors.matrix[:k, :k] @ rows.T)
    return errors.calibration.joint(rows @ model.basis[:k, : model.z.shape[1]], values)
