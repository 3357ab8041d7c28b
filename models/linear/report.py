"""A regression as the outcome of a tool."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...analysis.data.design.design import Design
from ...core.arrays import Array
from ...core.calibration.lag_test import Accepted
from ...core.statistic import Statistic
from ...reporting import fields, references, sections
from ...reporting.output import Field, Part, RunOutput
from ...reporting.results import entries
from ..comparison import fingerprints
from ..regression import coefficients, regimes
from ..regression.answer import answer
from ..regression.estimates import Regression
from ..regression.findings import Phrasing, findings
from . import local_fields


def outcome(
    name: str,
    title: str,
    regression: Regression,
    next_model: str = "the SARAR model",
    earlier_tests: Mapping[str, Statistic] | None = None,
    left_out_lag: Accepted | None = None,
    phrasing: Phrasing | None = None,
    local: Part | None = None,
) -> RunOutput:
    """`name` is the model's in RESULTS. `next_model` is what to try if the residuals are still correlated, if any.

    `earlier_tests` are those of least squares that chose the model. `left_out_lag` is the test of a lag that the
    model does not have, and that the data do not rule out.
    """
    model, design, errors = regression.model, regression.model.design, regression.errors
    lags = {name: lag.accepted for name, lag in regression.lags.each.items()} if regression.lags else {}
    if left_out_lag:
        lags = {"spatial_lag": left_out_lag}
    earlier = earlier_tests or {}
    own_tests = {name: t for name, t in regression.tests.items() if t.statistic is not None or name not in earlier}
    parts = [
        Part(sections=lambda: [coefficients.overview(title, regression)]),
        Part(
            _results(name, regression),
            findings=[*regimes.findings(regression), *findings(regression, next_model, phrasing)],
            sections=lambda: [
                coefficients.coefficients(regression),
                regimes.section(regression),
                coefficients.lag_tests(lags, regression.usual_lags),
                coefficients.impacts(regression),
                sections.tests(earlier, "Tests after least squares, which chose the model"),
                sections.tests(own_tests, "Tests of the chosen model" if earlier else "Tests", _doubted(regression)),
                *sections.evidence(errors.evidence, errors.bandwidth.units if errors.bandwidth else None),
            ],
            references=_references(regression),
            tables={"coefficients": lambda: fields.coefficients(regression.coefficients)},
        ),
        local or local_fields.part(model, regression.w, mapped=design.sample.panel is None),
        Part(fields=lambda: _kernel_fields(errors.fields())),
        local_fields.multipliers(model, regression.averages),
    ]
    neighbours, said = regression.w.matrix if regression.w else None, answer(regression, left_out_lag)
    return RunOutput(design.sample, parts, said, title, _about(design), design.response, neighbours)


def _kernel_fields(values: dict[str, Array]) -> list[Field]:
    if not values:
        return []
    return [
        Field("hac_nbrs", "Features under the HAC kernel", values["hac_nbrs"]),
        Field("hac_share", "Share of the HAC variance", values["hac_share"]),
    ]


def _about(design: Design) -> str:
    names = dict.fromkeys(
        design.whole(name) for name, term in design.regressors.items() if term.whole or not design.regimes
    )
    return f"{design.response} ~ {' + '.join(names) or 1}" + (f", by {design.regimes.field}" if design.regimes else "")


def _results(name: str, regression: Regression) -> dict[str, object]:
    model, errors = regression.model, regression.errors
    covariance = np.full((len(model.terms),) * 2, np.nan)
    covariance[: len(errors.matrix), : len(errors.matrix)] = errors.matrix
    found = {
        "model": name,
        "method": model.method,
        "dependent": model.design.response,
        "fingerprints": partial(fingerprints.of_data, model.design),
        "se": errors.kind,
        "coefficients": regression.coefficients,
        "covariance": covariance,
        "fit": regression.goodness,
        "tests": regression.tests,
        "lag_tests": _lag_tests(regression),
        "impacts": regression.impacts,
        "withheld": model.withheld,
        "other_se": regression.other_se,
        "clusters_used": errors.clusters,
        "regimes": regimes.results(regression),
        "absorbed": _absorbed(model.design),
        **entries(errors.evidence),
        "hac": errors.bandwidth,
        "neighbours": regression.neighbours[0] if regression.neighbours else None,
        "design": _design(regression),
        "uncertainty": regression.uncertainty,
        "error_neighbours": regression.error_neighbours,
    }
    return {key: value for key, value in found.items() if value is not None}


def _design(regression: Regression) -> dict[str, object]:
    m = regression.model.m
    found = {**entries(regression.model.design.saved), "divisors": [w.divisor for w in regression.weights if w.divisor]}
    if m and m.divisor and regression.error_neighbours:
        found["error_divisors"] = [m.divisor]
    return found


def _doubted(regression: Regression) -> list[str]:
    """The tests whose small p-values show nothing."""
    return [] if regression.errors.calibration else ["chow"]


def _absorbed(design: Design) -> dict[str, object] | None:
    effects = design.transform.fixed
    if effects is None:
        return None
    levels = dict(zip(design.saved.absorbed or (), effects.levels))
    return {"levels": levels, "df": effects.rank, "singletons": int(effects.singletons.sum())}


def _lag_tests(regression: Regression) -> dict[str, object] | None:
    lags, usual = regression.lags, regression.usual_lags
    if lags is None:
        return None
    found: dict[str, object] = {
        name: {**entries(lag.accepted), "usual": usual[name]} for name, lag in lags.each.items()
    }
    if len(found) > 1:
        found["combined"] = {"estimate": lags.combined.estimate, **entries(lags.combined.accepted)}
    return found


def _references(regression: Regression) -> list[str]:
    model, errors = regression.model, regression.errors
    found = [references.HAC] if errors.bandwidth else []
    if errors.kind == "calibrated" or regression.lags:
        found.append(references.CALIBRATION)
    if model.method in ("het", "het-short", "hom"):
        found += [references.MOMENTS, references.SPHET]
    if model.method.startswith("kp"):
        found.append(references.ORIGINAL_MOMENTS)
    if model.lags and model.instrumented:
        found.append(references.INSTRUMENTS)
    if model.method == "ml":
        found.append(references.LIKELIHOOD)
    if model.method == "ml" and not model.lags and model.design.exchangeable:
        found.append(references.HAUSMAN)
    if errors.kind == "driscoll-kraay":
        found.append(references.DRISCOLL_KRAAY)
    if model.ordinary and model.design.exchangeable:
        found.append(references.LM_TESTS)
    if errors.evidence.cv or errors.evidence.semivariogram:
        found.append(references.BANDWIDTH_RULES)
    return found
