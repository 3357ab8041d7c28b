"""The ways of fitting a linear model, by their keys."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ...analysis.data.design.design import Design
from ...analysis.inference.fit import Method
from ...core import SpilloverError, limits
from ...core.estimators.gs2sls import ErrorProcess, Regressions, SpatialFit, error_process, gm_fit, kkp_fit, kp_fit
from ...core.weights.matrix import Weights
from ...reporting import references


class Problem(NamedTuple):
    """What an estimator is given. `m` is the error's matrix, and its `process` may be known already."""

    design: Design
    regressions: Regressions
    lags: Sequence[Weights]
    m: Weights | None
    process: ErrorProcess | None


@dataclass(frozen=True)
class Estimator:
    """A method, the function that carries it out, and what it needs or assumes."""

    method: Method
    solve: Callable[[Problem], SpatialFit]
    instruments_lags: bool = True
    always_instrumented: bool = False
    assumes_equal_variance: bool = False


def _one_regression(problem: Problem) -> SpatialFit:
    regression = problem.regressions.at(0)
    return SpatialFit(regression.coefficients, regression)


def _moments_of_2010(problem: Problem, homoskedastic: bool, efficient_step: bool) -> SpatialFit:
    assert problem.m
    return gm_fit(problem.regressions, problem.m, homoskedastic, efficient_step, has_lag=bool(problem.lags))


def _moments_of_1999(problem: Problem, linear: bool) -> SpatialFit:
    assert problem.m
    return kp_fit(problem.regressions, problem.m, linear)


def _moments_over_time(problem: Problem) -> SpatialFit:
    design, regressions, _, m, process = problem
    assert m
    if process is None:
        process = error_process(m, regressions.at(0).residuals, _copies(design) * design.sample.places.n)
    return kkp_fit(regressions, m, process)


def _likelihood(problem: Problem) -> SpatialFit:
    from ...core.estimators.likelihood import ml_fit

    design, regressions, lags, m, _ = problem
    if design.sample.places.n > limits.LIKELIHOOD_FEATURES:
        raise SpilloverError(
            f"Maximum likelihood is limited to {limits.LIKELIHOOD_FEATURES:,} features. Use the default METHOD."
        )
    panel, w = design.sample.panel, lags[0] if lags else None
    centred = panel is not None and design.transform.absorbs(panel.index.period)
    return ml_fit(design.working_y, regressions.z, w, m, design.transform, _copies(design), centred)


def _copies(design: Design) -> int:
    """How many copies of the map the rows amount to, in a balanced panel. Unit effects cost one."""
    panel = design.sample.panel
    return panel.index.periods - design.transform.absorbs(panel.index.unit) if panel else 1


def _of_2010(key: str, own_errors: str) -> Method:
    cited = (references.MOMENTS, references.SPHET)
    return Method(key, f"generalised moments ({key})", f"GM ({key})", cited, own_errors)


def _of_1999(key: str) -> Method:
    cited = (references.ORIGINAL_MOMENTS,)
    return Method(key, f"generalised moments ({key})", f"GM ({key})", cited, published_errors="classic")


ROBUST = "Robust to unequal variance"
ESTIMATORS = {
    estimator.method.key: estimator
    for estimator in (
        Estimator(Method("ols", "least squares", "OLS"), _one_regression, instruments_lags=False),
        Estimator(Method("iv", "instrumental variables (2SLS)", "2SLS"), _one_regression),
        Estimator(_of_2010("het", ROBUST), partial(_moments_of_2010, homoskedastic=False, efficient_step=True)),
        Estimator(
            _of_2010("het-short", ROBUST),
            partial(_moments_of_2010, homoskedastic=False, efficient_step=False),
            always_instrumented=True,
        ),
        Estimator(
            _of_2010("hom", "Equal variance"),
            partial(_moments_of_2010, homoskedastic=True, efficient_step=False),
            always_instrumented=True,
            assumes_equal_variance=True,
        ),
        Estimator(_of_1999("kp"), partial(_moments_of_1999, linear=False)),
        Estimator(_of_1999("kp-ols"), partial(_moments_of_1999, linear=True)),
        Estimator(
            Method("kkp", "generalised moments", "GM", (references.PANEL_MOMENTS,), published_errors="classic"),
            _moments_over_time,
        ),
        Estimator(
            Method("ml", "maximum likelihood", "ML", (references.LIKELIHOOD,), "Information matrix", calibrates=False),
            _likelihood,
            instruments_lags=False,
            assumes_equal_variance=True,
        ),
    )
}
