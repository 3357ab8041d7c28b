"""What each term does to the mean of a count, or to the chance of a yes, averaged over the fitted rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.diagnostics.statistic import Inference, inference
from ..core.notes import listing
from ..core.progress import stage, steps
from .estimation import Estimate
from .outcomes import is_yes_or_no
from .regression import Regression
from .terms import Kind, Term


@dataclass(frozen=True)
class MarginalEffects:
    """`overall` is by regressor. It adds the effect of a Durbin term, and agrees with the regressor's own test."""

    by_term: dict[str, Inference]
    overall: dict[str, Inference]


def of_regression(regression: Regression) -> MarginalEffects:
    stage("Marginal effects", 0.2)
    model = regression.model
    data, places = model.data, [j for j, term in enumerate(model.terms) if _has_effect(model, term)]
    values, gradients = _effects(model, places)

    # Each term by itself, and then each regressor that has a Durbin term together with it.
    names, combinations = [data.names[j] for j in places], list(np.eye(len(places)))
    lagged = {term.lag_of: term.name for term in data.terms if term.lag_of}
    for base, name in lagged.items():
        assert regression.w
        shares = {base: 1.0, name: regression.w.row_sums.mean()}
        combinations.append(np.array([shares.get(own, 0.0) for own in names]))
    mix = np.array(combinations, float).reshape(len(combinations), len(places))
    found = _inferences(regression, mix @ values, mix @ gradients, mix @ model.coefficients[places])

    by_term = dict(zip(names, found))
    combined = by_term | dict(zip(lagged, found[len(names) :]))
    overall = {name: _agreeing(combined[name], test) for name, test in regression.effects.items() if name in combined}
    for j, name in zip(places, names):
        if not data.terms[j].testable:
            by_term[name] = by_term[name].untested()
        elif regression.errors.calibration:
            by_term[name] = _agreeing(by_term[name], regression.coefficients[name])
    _say_limits(model, places)
    return MarginalEffects(by_term, overall)


def _is_level(term: Term) -> bool:
    return term.kind is Kind.LEVEL and not term.lag_of


def _has_effect(model: Estimate, term: Term) -> bool:
    """A level needs a base, and moving every row to it needs the rows' own effects to be known well."""
    return term.kind is not Kind.INTERCEPT and (model.data.intercept or not _is_level(term))


def _effects(model: Estimate, places: list[int]) -> tuple[Array, Array]:
    """And their gradients in the coefficients. Beside fixed effects those hold the mean of μ where it is."""
    link, data, beta = model.link, model.data, model.coefficients
    assert link
    family, units = link.family, np.eye(len(beta))
    slopes = family.slope(link.eta)
    slope, bend = link.average(slopes), np.zeros(len(beta))
    if not data.transform.fixed:
        bend = (link.weights * slopes * family.bend(link.eta)) @ data.x / link.weights.sum()
    values, gradients = beta * slope, slope * units + np.outer(beta, bend)
    for j in steps([j for j in places if _is_level(data.terms[j])]):
        own = [i for i, term in enumerate(data.terms) if _is_level(term) and term.variable == data.terms[j].variable]
        base = link.eta - data.x[:, own] @ beta[own]
        at_level = family.slope(base + beta[j])
        values[j] = link.average(family.mean(base + beta[j]) - family.mean(base))
        gradients[j] = (link.weights * (at_level - family.slope(base))) @ data.x / link.weights.sum()
        gradients[j, own] = units[j, own] * link.average(at_level)
    return values[places], gradients[places]


def _inferences(regression: Regression, values: Array, gradients: Array, slopes: Array) -> list[Inference]:
    """Beside fixed effects, each value is its slope times the mean of μ, whose own error counts too."""
    model, errors = regression.model, regression.errors
    if not len(values):
        return []
    df: list[float | None] = [None] * len(values)
    if errors.calibration:
        found = errors.calibration.of(gradients @ model.basis)
        variances, df = found.variances, found.df.tolist()
    else:
        variances = np.sum(gradients @ errors.matrix * gradients, axis=1)
    if model.data.transform.fixed:
        assert model.link and model.data.transform.roots is not None
        fit, mean = model.fit.linear, model.link.average(model.link.mean)
        of_mean = model.data.transform.roots * mean / len(model.z)
        if errors.calibration:
            variances = variances + slopes**2 * np.sum((of_mean * fit.residuals) ** 2)
        else:
            assert errors.of_influence
            both = errors.of_influence(np.column_stack([fit.influence, of_mean]))
            rows = np.column_stack([gradients, slopes])
            variances = np.sum(rows @ both * rows, axis=1)
    return list(map(inference, values, variances, df))


def _agreeing(effect: Inference, test: Inference) -> Inference:
    """An effect is 0 just where its coefficient is, so that one's test decides whether the interval holds 0."""
    if test.low is None or test.high is None or effect.low is None or effect.high is None:
        return effect.untested()
    low = max(effect.low, 0.0) if test.low > 0 else min(effect.low, 0.0)
    high = min(effect.high, 0.0) if test.high < 0 else max(effect.high, 0.0)
    return replace(effect, p=test.p, low=low, high=high)


def _say_limits(model: Estimate, places: list[int]) -> None:
    data, notes = model.data, model.data.sample.notes
    if data.design.entangled:
        notes.warn(
            f"A marginal effect holds the other terms fixed, which cannot be for {listing(data.design.entangled)}: they"
            " share a field or multiply fields.",
            "The predict tool shows what a change in a field does.",
        )
    flags = [data.names[j] for j in places if data.terms[j].kind is Kind.NUMBER and is_yes_or_no(data.x[:, j])]
    if flags:
        notes.remark(
            f"The marginal effect of {listing(flags)} is the pace of a small rise. For the whole step from 0 to 1,"
            " write it as C(field) in a FORMULA."
        )
    levels = [term.name for j, term in enumerate(data.terms) if _is_level(term) and j not in places]
    if levels:
        why = "beside fixed effects" if data.transform.fixed else "with no intercept"
        notes.remark(f"A level has no marginal effect {why}, so those of {listing(levels)} are withheld.")
