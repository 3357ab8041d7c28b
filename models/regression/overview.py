"""What was fitted to what, and how well: the head of the report, and what RESULTS needs to make the columns again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...analysis.data import neighbours
from ...analysis.data.sample import Sample
from ...core import counted
from ...core.arrays import Array
from ...core.weights.matrix import LinkCounts, Weights
from ...reporting import STANDARD_ERRORS, Part, RunOutput, Tested, number, sections
from ...reporting.results import entries
from ..comparison import fingerprints
from . import restrictions
from .coefficients import covariance_of
from .estimates import Estimates


def count_links(sample: Sample, w: Weights, name: str = "") -> LinkCounts:
    """The counts of the links among the sample's places, with any warning of islands."""
    return neighbours.describe(sample.places, w.among or w, name)


def part(
    name: str,
    description: str,
    estimates: Estimates,
    facts: Sequence[list[str]] = (),
    weights: Sequence[Weights] = (),
    counts: LinkCounts | None = None,
    tested: bool = True,
) -> Part:
    """The model under its `name` in RESULTS, and with its `description` in the report.

    `facts` are further rows of the overview. `weights` are the matrices that it used, and `counts` are of the first.
    Unless some coefficient is `tested`, the report does not name the standard errors.
    """
    fit, errors = estimates.fit, estimates.recorded.errors
    design, effects, absorbed = fit.design, fit.design.transform.fixed, None
    if effects:
        levels = dict(zip(design.saved.absorbed or (), effects.levels))
        absorbed = {"levels": levels, "df": effects.rank, "singletons": int(effects.singletons.sum())}
        facts = [["Fixed effects", ", ".join(f"{field} ({count:,})" for field, count in levels.items())], *facts]
    aliases = design.sample.source.aliases
    named = [f"{name}: {aliases[name]}" for name in design.saved.fields if name in aliases]
    facts = [*([["Fields", "; ".join(named)]] if named else []), *facts]
    kind = STANDARD_ERRORS.get(errors.kind, fit.method.own_errors)
    if estimates.published:
        kind = f"{STANDARD_ERRORS['calibrated']}, beside the published ones ({kind.lower()})"
    if errors.periods is not None:
        kind = f"{kind}, reaching {counted(errors.periods, 'period')}"
    section = sections.overview(
        design.sample,
        model=description,
        dependent=design.response,
        neighbours=counts,
        errors=kind if tested else "",
        bandwidth=errors.kernel.bandwidth if errors.kernel else None,
        more=facts,
    )
    results = {
        "model": name,
        "method": fit.method.key,
        "dependent": design.response,
        "fingerprints": partial(fingerprints.of_design, design),
        "se": errors.kind,
        "absorbed": absorbed,
        "neighbours": counts,
        "design": {
            **entries(design.saved),
            "divisors": [w.divisor for w in weights if w.divisor],
            "outcome_range": [design.y.min(), design.y.max()],
        },
    }
    return Part(results, sections=lambda: [section], references=fit.method.references)


def output(estimates: Estimates, parts: Sequence[Part], answer: str, title: str, w: Weights | None = None) -> RunOutput:
    """A model's parts as the output of its tool."""
    design = estimates.fit.design
    regimes = design.regimes
    names = dict.fromkeys(design.whole(name) for name, term in design.regressors.items() if term.whole or not regimes)
    about = f"{design.response} ~ {' + '.join(names) or 1}" + (f", by {regimes.field}" if regimes else "")
    tested = Tested(
        estimates.coefficients,
        covariance_of(estimates),
        partial(restrictions.test, estimates),
        list(estimates.lag_tests),
    )
    links = w.matrix if w else None
    return RunOutput(design.sample, parts, answer, title, about, design.response, links, tested=tested)


def squared_correlation(y: Array, fitted: Array, weights: Array) -> float:
    """The pseudo-R², under case weights whose mean is 1."""
    a, b = (values - weights @ values / len(y) for values in (y, fitted))
    ab, aa, bb = (weights * a) @ b, (weights * a) @ a, (weights * b) @ b
    return float(ab**2 / (aa * bb)) if bb > 1e-24 * aa else 0.0


def likelihood_measures(value: float, parameters: int, n: int) -> dict[str, float]:
    """A log-likelihood with its information criteria, by their keys in RESULTS."""
    return {"log_likelihood": value, "aic": 2 * parameters - 2 * value, "bic": np.log(n) * parameters - 2 * value}


def facts(measures: Mapping[str, float | None], labels: Mapping[str, str]) -> list[list[str]]:
    """The overview's rows: for the `measures` that have `labels`, and then for those that all models share."""
    shared = {"rmse": "Root mean squared residual", "log_likelihood": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
    labels = {**labels, **shared}
    return [[label, number(measures[key])] for key, label in labels.items() if key in measures]
