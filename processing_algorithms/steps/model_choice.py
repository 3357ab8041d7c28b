"""The auto tool: from tests of the simplest model to the model that they point to."""

from __future__ import annotations

from collections.abc import Mapping

from ...core.diagnostics.statistic import Statistic, two_sided
from ...core.errors import SpilloverError
from ...core.weights.matrix import Weights
from ..definition.models import HAC_PARAMETERS, Model
from . import neighbours, variables
from .estimation import Estimate, estimate
from .model_tests import spatial_tests
from .outcome import Outcome
from .regression import conclude
from .study import Study

_LEVEL = 0.05
_MEANING = {
    "ols": "So least squares is kept.",
    "lag": "So a spatial lag model was fitted: each feature's outcome depends on its neighbours' outcomes.",
    "error": "So a spatial error model was fitted: neighbours share influences that the variables leave out.",
    "sarar": (
        "So a model with both (SARAR) was fitted: outcomes depend on neighbouring outcomes, and neighbours also share"
        " influences that the variables leave out."
    ),
}


def choose_and_fit(tool: Model, study: Study, order: int) -> Outcome:
    prepared = variables.prepare(tool, study)
    w = neighbours.require_links(neighbours.all_weights(tool, study)[0])
    data = variables.build(study, prepared, w, spare=2)
    first = estimate(data, "ols")
    tests = spatial_tests(first, w)
    kind, reason = _by_lm_tests(tests) if first.ordinary else _by_instrumented_fit(first, tests, w, order)

    # Only the kp method can honour a choice of standard errors in a model with a spatial error.
    with_error = "kp" if tool.given("se", "cluster", *HAC_PARAMETERS.split()) else "het"
    lags, m = [w] if kind in ("lag", "sarar") else [], w if kind in ("error", "sarar") else None
    model = first if kind == "ols" else estimate(data, with_error if m else "iv", lags, m, order)
    if m and with_error == "kp":
        study.notes.remark("The kp method was used, as it is the one that takes a choice of standard errors.")
    if not lags and tool.given("instrument_order"):
        study.notes.remark("INSTRUMENT_ORDER had no effect, as the chosen model has no spatial lag.")
    outcome = conclude(tool, study, kind, model, [w])
    evidence = {name: test for name, test in tests.items() if test.statistic is not None}
    outcome.results["choice"] = {
        "model": kind,
        "explanation": f"{reason} {_MEANING[kind]}",
        "level": _LEVEL,
        "tests": evidence,
    }
    return outcome


def _said(p: float | None) -> str:
    return "p < 0.001" if p is not None and p < 0.001 else f"p = {p:.3f}"


def _by_lm_tests(tests: Mapping[str, Statistic]) -> tuple[str, str]:
    """The rule of Anselin and others (1996): the plain tests first, then their robust forms."""
    lag, error, robust_lag, robust_error = (tests[name].p for name in ("lm_lag", "lm_error", "rlm_lag", "rlm_error"))
    assert lag is not None and error is not None
    opening = "After least squares, the LM tests find"
    if min(lag, error) >= _LEVEL:
        return "ols", f"{opening} neither a spatial lag ({_said(lag)}) nor a spatial error ({_said(error)})."
    if max(lag, error) >= _LEVEL:
        (low, found), (high, other) = sorted([(lag, "lag"), (error, "error")])
        return found, f"{opening} a spatial {found} ({_said(low)}) but no spatial {other} ({_said(high)})."
    both = "After least squares, the LM tests for a spatial lag and for a spatial error are both significant."
    if robust_lag is None or robust_error is None:
        return "error", f"{both} These variables cannot tell the two apart, and the error model assumes less."
    robust = (
        f"{both} Their robust forms, which each allow for the other, give {_said(robust_lag)} for the lag and"
        f" {_said(robust_error)} for the error"
    )
    if max(robust_lag, robust_error) < _LEVEL:
        return "sarar", f"{robust}: both remain."
    found = "lag" if robust_lag < robust_error else "error"
    if min(robust_lag, robust_error) < _LEVEL:
        return found, f"{robust}: only the {found} remains."
    return found, f"{robust}: neither is clear, and the {found} has the stronger evidence."


def _by_instrumented_fit(first: Estimate, tests: Mapping[str, Statistic], w: Weights, order: int) -> tuple[str, str]:
    """The LM tests do not hold with endogenous regressors, so fit both spatial terms and keep what is significant."""
    try:
        full = estimate(first.data, "het", [w], w, order)
    except SpilloverError:
        p = tests["anselin_kelejian"].p
        assert p is not None
        return (
            "error" if p < _LEVEL else "ols",
            f"A spatial lag is not identified here, and the Anselin-Kelejian test of the residuals gives {_said(p)}.",
        )
    assert full.fit.covariance is not None
    lag, error = two_sided(full.coefficients[-2:] / full.fit.covariance.diagonal()[-2:] ** 0.5)
    kind = ("ols", "lag", "error", "sarar")[int(lag < _LEVEL) + 2 * int(error < _LEVEL)]
    reason = "The LM tests do not hold with endogenous regressors, so a model with both spatial terms was tried"
    return kind, f"{reason}: it gives {_said(lag)} for the lag and {_said(error)} for the error."
