"""Warnings that the instruments of a spatial lag may mislead."""

from __future__ import annotations

from collections.abc import Mapping

from ...analysis.data.design.response import is_yes_or_no
from ...core import clipped, listing
from ...core.statistic import LEVEL, Statistic
from ...reporting import number, p_words, range_words
from ..regression.readings import WEAK_INSTRUMENTS
from .fit import LinearModel
from .lag_tests import Lags

_MANY_DUMMIES = 8


def _lagged_dummies(model: LinearModel) -> list[str]:
    """The variables of the dummies whose lags are instruments, once for each dummy; or none if those are few."""
    design = model.design
    dummies = [j for j in range(int(design.intercept), design.exogenous) if is_yes_or_no(design.x[:, j])]
    if len(dummies) < _MANY_DUMMIES or not (model.lags and model.instrumented):
        return []
    # A period's dummy is its own lag.
    lagged = [j for j in dummies if abs(model.lags[0] @ design.x[:, j] - design.x[:, j]).max() > 1e-9]
    names = [design.terms[j].variable or design.terms[j].name for j in lagged]
    return names if len(names) >= _MANY_DUMMIES else []


def check_dummies(model: LinearModel) -> None:
    """Warns if the lags of many dummies are instruments. Each says little, and together they fit the errors."""
    names = _lagged_dummies(model)
    if not names:
        return
    commonest = max(names, key=names.count)
    advice = f"If they mark areas, give {clipped(commonest)} as ABSORB in the lag tool, in place of the dummies."
    if names.count(commonest) == 1:
        advice = "If they mark areas, put those in one field, and give it as ABSORB in the lag tool."
    if model.design.sample.panel:
        advice = "If they mark areas, leave them out and use EFFECTS=twoway or unit, which allow for areas."
    model.design.sample.notes.warn(
        f"The neighbours' values of {len(names)} dummies ({listing(list(dict.fromkeys(names)), most=3)}) are"
        " instruments of the lag. So many weak instruments tend to make the lag too high, and the impacts with it.",
        advice,
    )


def check_agreement(model: LinearModel, lags: Lags, tests: Mapping[str, Statistic]) -> None:
    """Warns where a lag's test rejects its estimate, and names the likely cause."""
    several = {"the sum of the lags": lags.combined} if len(lags.each) > 1 else {}
    for name, lag in (lags.each | several).items():
        if lag.by_test is None or lag.by_test.low is None or lag.by_test.high is None:
            continue
        cause, advice = _likely_cause(model, tests)
        model.design.sample.notes.warn(
            f"The estimate of {name}, {number(lag.estimate, 3)}, lies outside the values that its test accepts"
            f" ({range_words(lag.by_test.low, lag.by_test.high)}), so the interval was widened to hold both. {cause}",
            advice,
        )


def _likely_cause(model: LinearModel, tests: Mapping[str, Statistic]) -> tuple[str, str]:
    """Why the test and the estimate may disagree, and what to do."""
    strength, sargan = tests["first_stage_f"].statistic, tests["sargan"]
    if _lagged_dummies(model):
        return "The likely cause is that the lags of many dummies are instruments.", "See the warning on those."
    if strength is not None and strength < WEAK_INSTRUMENTS:
        cause = f"The likely cause is weak instruments (first-stage F = {strength:.1f})."
        return cause, "Add explanatory variables that matter more."
    advice = "Add the neighbours' variables as DURBIN terms, or variables that explain the broad pattern."
    if sargan.p is not None and sargan.p < LEVEL:
        cause = (
            f"The instruments disagree (Sargan's test, {p_words(sargan.p)}), so the model probably lacks something:"
            " the neighbours' variables may matter directly."
        )
        return cause, advice
    return (
        "The two weigh the neighbours' variables differently, so a lag alone may not describe how those matter.",
        advice,
    )
