"""What each term does to the mean of a count, or to the chance of a yes, averaged over the fitted rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data.design.response import is_yes_or_no
from ...analysis.data.design.terms import Kind, Term
from ...analysis.estimation import Estimate
from ...core.arrays import Array
from ...core.notes import listing
from ...core.progress import stage, steps
from ...core.statistic import Inference, inference
from ..regression.estimates import Regression

_Effect = tuple[float, Array]  # with its gradient in the coefficients


@dataclass(frozen=True)
class MarginalEffects:
    """`by_term` has a number's pace and a level's step. `flags` has the whole step of a number that is only 0 or 1.

    `steps` has a round change of each regressor. For a binary outcome, `overall` is the effect of that change, made at
    the neighbours too if it has a Durbin term. It agrees with the regressor's own test.
    """

    by_term: dict[str, Inference]
    flags: dict[str, Inference]
    steps: dict[str, float]
    overall: dict[str, Inference]


def of_regression(regression: Regression) -> MarginalEffects:
    stage("Marginal effects", 0.2)
    model = regression.model
    design, link, units = model.design, model.link, np.eye(len(model.terms))
    assert link
    places = {term.name: j for j, term in enumerate(design.terms) if _has_effect(model, term)}
    paces = _paces(model)
    own = {
        name: _step(model, _cleared(model, j), units[j]) if _is_level(design.terms[j]) else paces[j]
        for name, j in steps(list(places.items()))
    }
    numbers = (
        [] if design.transform.fixed else [name for name, j in places.items() if design.terms[j].kind is Kind.NUMBER]
    )
    flags = {name: _step(model, [j], units[j]) for name in numbers if is_yes_or_no(design.x[:, (j := places[name])])}
    sizes = {name: _round_step(model, name) for name in design.regressors}
    readable = [name for name, term in design.regressors.items() if link.family.binary and term.name in places]
    overall = {name: _overall(regression, name, sizes[name]) for name in readable}

    def tested(effects: dict[str, _Effect]) -> dict[str, Inference]:
        found = _inferences(regression, effects)
        for name, effect in found.items():
            test = regression.coefficients[name]
            found[name] = _agreeing(effect, test) if regression.errors.calibration or test.p is None else effect
        return found

    _say_limits(model, list(places), list(flags))
    agreeing = {name: _agreeing(c, regression.effects[name]) for name, c in _inferences(regression, overall).items()}
    return MarginalEffects(tested(own), tested(flags), sizes, agreeing)


def _is_level(term: Term) -> bool:
    return term.kind is Kind.LEVEL and not term.lag_of


def _has_effect(model: Estimate, term: Term) -> bool:
    """A level needs a base, and moving every row to it needs the rows' own effects to be known well."""
    return term.kind is not Kind.INTERCEPT and (model.design.intercept or not _is_level(term))


def _round_step(model: Estimate, name: str) -> float:
    """Of about the size in which the regressor varies."""
    term = model.design.regressors[name]
    values = model.design.x[:, model.names.index(term.name)]
    return (
        1.0 if term.kind is Kind.LEVEL or is_yes_or_no(values) else float(10 ** np.round(np.log10(values.std() or 1)))
    )


def _paces(model: Estimate) -> list[_Effect]:
    """Of each term. Beside fixed effects the gradients hold the mean of μ where it is."""
    link, beta = model.link, model.coefficients
    assert link
    slopes = link.family.slope(link.eta)
    slope, bend = link.average(slopes), np.zeros(len(beta))
    if not model.design.transform.fixed:
        bend = (link.weights * slopes * link.family.bend(link.eta)) @ model.design.x / link.weights.sum()
    return list(zip(beta * slope, slope * np.eye(len(beta)) + np.outer(beta, bend)))


def _cleared(model: Estimate, j: int) -> list[int]:
    """The columns that are set to 0 before a term takes its step: a level's variable, or a 0/1 number itself."""
    terms = model.design.terms
    if _is_level(terms[j]):
        return [i for i, term in enumerate(terms) if _is_level(term) and term.variable == terms[j].variable]
    return [j] if is_yes_or_no(model.design.x[:, j]) else []


def _step(model: Estimate, cleared: list[int], rise: Array) -> _Effect:
    """The mean change in μ when every row's columns `rise` by so much, once the `cleared` ones are 0."""
    link, x, beta = model.link, model.design.x, model.coefficients
    assert link
    start = link.eta - x[:, cleared] @ beta[cleared]
    end, family = start + rise @ beta, link.family
    gradient = (link.weights * (family.slope(end) - family.slope(start))) @ x / link.weights.sum()
    gradient[cleared] = 0
    gradient += rise * link.average(family.slope(end))
    return float(link.average(family.mean(end) - family.mean(start))), gradient


def _overall(regression: Regression, name: str, size: float) -> _Effect:
    model, w = regression.model, regression.w
    terms, rise, cleared = model.design.terms, np.zeros(len(model.terms)), []
    if name in model.names:
        rise[model.names.index(name)] = size
        cleared = _cleared(model, model.names.index(name))
    starts_at_zero = [terms[j].name for j in cleared]
    for j, term in enumerate(terms):
        if term.lag_of == name and w:
            rise[j] = size * w.row_sums.mean()
        if term.lag_of in starts_at_zero:
            cleared.append(j)
    return _step(model, cleared, rise)


def _inferences(regression: Regression, effects: dict[str, _Effect]) -> dict[str, Inference]:
    """Beside fixed effects, each is a term's slope times the mean of μ, whose own error counts too."""
    model, errors = regression.model, regression.errors
    if not effects:
        return {}
    values, gradients = (np.array(parts) for parts in zip(*effects.values()))
    df: list[float | None] = [None] * len(values)
    if errors.calibration:
        found = errors.calibration.of(gradients @ model.basis)
        variances, df = found.variances, found.df.tolist()
    else:
        variances = np.sum(gradients @ errors.matrix * gradients, axis=1)
    if model.design.transform.fixed:
        assert model.design.transform.roots is not None
        fit, of_log_mean = model.fit.linear, model.design.transform.roots / len(model.z)
        if errors.calibration:
            variances = variances + values**2 * np.sum((of_log_mean * fit.residuals) ** 2)
        else:
            assert errors.of_influence
            both, rows = errors.of_influence(np.column_stack([fit.influence, of_log_mean])), np.c_[gradients, values]
            variances = np.sum(rows @ both * rows, axis=1)
    return dict(zip(effects, map(inference, values, variances, df)))


def _agreeing(effect: Inference, test: Inference) -> Inference:
    """An effect is 0 just where its coefficient is, so that one's test decides whether the interval holds 0."""
    if test.low is None or test.high is None or effect.low is None or effect.high is None:
        return effect.untested()
    low = max(effect.low, 0.0) if test.low > 0 else min(effect.low, 0.0)
    high = min(effect.high, 0.0) if test.high < 0 else max(effect.high, 0.0)
    return replace(effect, p=test.p, low=low, high=high)


def _say_limits(model: Estimate, given: list[str], flags: list[str]) -> None:
    design, notes = model.design, model.design.sample.notes
    if design.saved.entangled:
        notes.warn(
            f"A marginal effect holds the other terms fixed, which cannot be for {listing(design.saved.entangled)}:"
            " they share a field or multiply fields.",
            "The predict tool shows what a change in a field does.",
        )
    if flags:
        notes.remark(
            f"For {listing(flags)}, the report has the whole step from 0 to 1. The results file's marginal_effects has"
            " the pace of a small rise, as for any number."
        )
    levels = [term.name for term in design.terms if _is_level(term) and term.name not in given]
    if levels:
        why = "beside fixed effects" if design.transform.fixed else "with no intercept"
        notes.remark(f"A level has no marginal effect {why}, so those of {listing(levels)} are withheld.")
