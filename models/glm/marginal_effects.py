"""What each term does to the mean of a count, or to the chance of a yes, averaged over the fitted rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data.design.design import Design, Kind, Term
from ...analysis.data.design.response import is_yes_or_no
from ...core import listing, stage, steps
from ...core.arrays import Array
from ...core.statistic import Inference, inference
from ...core.weights.matrix import Weights
from ..regression.changes import Change
from ..regression.estimates import Estimates
from .fit import GlmFit

_Effect = tuple[float, Array]  # with its gradient in the coefficients


@dataclass(frozen=True)
class MarginalEffects:
    """`by_term` has a number's derivative and a level's step. `flags` has the whole step of a 0/1 number."""

    by_term: dict[str, Inference]
    flags: dict[str, Inference]


def of_model(model: GlmFit, estimates: Estimates) -> MarginalEffects:
    stage("Marginal effects", 0.2)
    design, units = model.design, np.eye(len(model.design.terms))
    derivatives, by_term, flags = _derivatives(model), {}, {}
    for j, term in enumerate(steps(design.terms)):
        if not _has_effect(design, term):
            continue
        by_term[term.name] = (
            _step(model, dict.fromkeys(_fellow_levels(design, j), 0), units[j]) if _is_level(term) else derivatives[j]
        )
        if term.kind is Kind.NUMBER and not design.transform.fixed and is_yes_or_no(design.x[:, j]):
            flags[term.name] = _step(model, {j: 0}, units[j])

    def tested(effects: dict[str, _Effect]) -> dict[str, Inference]:
        inferences = _inferences(estimates, effects)
        for name, effect in inferences.items():
            test = estimates.coefficients[name]
            inferences[name] = _agreeing(effect, test) if estimates.errors.calibrated or test.p is None else effect
        return inferences

    _say_limits(design, list(by_term), list(flags))
    return MarginalEffects(tested(by_term), tested(flags))


def of_change(model: GlmFit, estimates: Estimates, w: Weights | None, change: Change, test: Inference) -> Inference:
    """A change's mean effect on μ. It agrees with the `test` of its effect on the scale of the coefficients."""
    rise, starts = np.zeros(len(model.design.terms)), {}
    for j, term in enumerate(model.design.terms):
        if term.lag_of and (w is None or change.alone):
            continue
        name, share = (term.lag_of, w.row_sums.mean()) if term.lag_of and w else (term.name, 1)
        rise[j] = share * change.moves.get(name, 0)
        if name in change.starts:
            starts[j] = share * change.starts[name]
    if not rise.any():
        return test
    effect = _inferences(estimates, {"": _step(model, starts, rise)})[""]
    agreeing = _agreeing(effect, test)
    if test.low is None or test.high is None or not test.estimate:
        return agreeing
    # An end that the delta method put on the wrong side of 0 is the effect at that end of the test's own interval.
    low, high = (_step(model, starts, rise * end / test.estimate)[0] for end in (test.low, test.high))
    return replace(agreeing, low=agreeing.low or low, high=agreeing.high or high)


def _is_level(term: Term) -> bool:
    return term.kind is Kind.LEVEL and not term.lag_of


def _has_effect(design: Design, term: Term) -> bool:
    """Whether a term has one. A level needs a base, and moving every row to it needs their own effects to be known."""
    return term.kind is not Kind.INTERCEPT and (design.intercept or not _is_level(term))


def _derivatives(model: GlmFit) -> list[_Effect]:
    """The mean derivative of μ in each term. Beside fixed effects the gradients hold the mean of μ where it is."""
    beta = model.fit.coefficients
    slopes = model.family.slope(model.eta)
    slope, curvature = model.average(slopes), np.zeros(len(beta))
    if not model.design.transform.fixed:
        curvature = (model.weights * slopes * model.family.curvature(model.eta)) @ model.design.x / model.weights.sum()
    return list(zip(beta * slope, slope * np.eye(len(beta)) + np.outer(beta, curvature)))


def _fellow_levels(design: Design, j: int) -> list[int]:
    """The columns of all the levels of one level's variable."""
    return [i for i, term in enumerate(design.terms) if _is_level(term) and term.variable == design.terms[j].variable]


def _step(model: GlmFit, starts: Mapping[int, float], rise: Array) -> _Effect:
    """The mean change in μ when every row's columns `rise` by so much, once some are set to their `starts`."""
    x, beta, places, values = model.design.x, model.fit.coefficients, list(starts), np.array(list(starts.values()))
    start = model.eta - x[:, places] @ beta[places] + values @ beta[places]
    end, family = start + rise @ beta, model.family
    steepening = family.slope(end) - family.slope(start)
    gradient = (model.weights * steepening) @ x / model.weights.sum()
    gradient[places] = values * model.average(steepening)
    gradient += rise * model.average(family.slope(end))
    return float(model.average(family.mean(end) - family.mean(start))), gradient


def _inferences(estimates: Estimates, effects: dict[str, _Effect]) -> dict[str, Inference]:
    """The effects with their tests. Beside fixed effects, each is a slope times the mean of μ, and has its error."""
    fit, errors, transform = estimates.fit, estimates.errors, estimates.fit.design.transform
    if not effects:
        return {}
    values, gradients = (np.array(parts) for parts in zip(*effects.values()))
    df = [errors.joint_df] * len(values)
    if errors.calibrated:
        calibrated = errors.calibrated.calibration.of(gradients @ fit.basis)
        variances, df = calibrated.variances, calibrated.df.tolist()
    else:
        variances = np.sum(gradients @ errors.matrix * gradients, axis=1)
    if transform.fixed:
        assert transform.roots is not None
        regression, of_log_mean = fit.regression, transform.roots / len(fit.z)
        if errors.calibrated:
            variances = variances + values**2 * np.sum((of_log_mean * regression.residuals) ** 2)
        else:
            assert errors.of_influence
            both = errors.of_influence(np.column_stack([regression.influence, of_log_mean]))
            rows = np.c_[gradients, values]
            variances = np.sum(rows @ both * rows, axis=1)
    return dict(zip(effects, map(inference, values, variances, df)))


def _agreeing(effect: Inference, test: Inference) -> Inference:
    """The effect with its coefficient's p-value, and an interval that agrees, as both are 0 together."""
    if test.low is None or test.high is None or effect.low is None or effect.high is None:
        return effect.untested()
    low = max(effect.low, 0.0) if test.low > 0 else min(effect.low, 0.0)
    high = min(effect.high, 0.0) if test.high < 0 else max(effect.high, 0.0)
    return replace(effect, p=test.p, low=low, high=high)


def _say_limits(design: Design, given: list[str], flags: list[str]) -> None:
    notes = design.sample.notes
    if design.saved.entangled:
        notes.remark(
            f"A marginal effect holds the other terms fixed, which cannot be for {listing(design.saved.entangled)}:"
            " they share a field or multiply fields. The findings and the curves take them together."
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
