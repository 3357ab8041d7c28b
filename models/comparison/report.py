"""Several models side by side, as the output of a tool."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ...analysis.data.design.design import is_reserved
from ...analysis.data.sample import Sample
from ...core import counted, listing
from ...core.statistic import LEVEL
from ...files.values.model_matrix import INTERCEPT
from ...reporting import Figure, Part, RunOutput, Section, number, plots
from .fits import ByTerm, Comparison
from .table import Journal

_CLEAR_GAP = 2  # in AIC


def output(nothing: Sample, comparison: Comparison, journal: Journal) -> RunOutput:
    fits, labels = comparison.fits, comparison.labels
    coefficients = {name: by_model for name, by_model in journal.estimates[""].items() if name != INTERCEPT}
    effects = _effects(comparison)
    models = []
    for label, fit in zip(labels, fits):
        named = {"label": label, "model": fit.description.name, "dependent": fit.dependent}
        tests = {"coefficients": fit.published or fit.coefficients}
        tests |= {"calibrated": fit.coefficients} if fit.published else {}
        models.append({**named, "n": fit.n, **tests, "fit": fit.fit})
    likelihoods = {"compared": [labels[at] for at in comparison.alike], "lowest_aic": _lowest_aic(comparison)}
    chart = partial(plots.chart, coefficients, labels)
    intervals = partial(plots.on_one_axis, coefficients, labels)
    caption = "Each model's total impact, or its coefficient where nothing spills over. These compare like with like."
    part = Part(
        {
            "models": models,
            "same_outcome": comparison.same_outcome,
            "same_sample": comparison.same_sample,
            "likelihoods": likelihoods,
        },
        findings=[*_agreement(comparison, effects), *_likelihoods(comparison), *_reading(comparison)],
        sections=lambda: [
            Section("Models", ["Term", *labels], journal.rows(), (0,), (" ".join(journal.notes),), chart, intervals)
        ],
        figures=lambda: (
            [Figure("Total effects", plots.chart(effects, labels), caption)] if any(fit.impacts for fit in fits) else []
        ),
    )
    return RunOutput(nothing, [part], about=listing(labels, most=6))


def _effects(comparison: Comparison) -> ByTerm:
    each = [
        fit.impacts.get("total")
        or {name: c for name, c in fit.coefficients.items() if not (fit.withheld or is_reserved(name))}
        for fit in comparison.fits
    ]
    return {
        name: by_model for name, by_model in comparison.by_term(each).items() if name.rpartition(":")[2] != INTERCEPT
    }


def _agreement(comparison: Comparison, effects: ByTerm) -> Iterator[str]:
    """Yield what the models agree and disagree on, for the terms that several have."""
    if not comparison.same_outcome:
        yield "The models explain different outcomes, so they are only listed, and not compared."
        return
    verdicts: dict[str, list[str]] = {}
    for name, by_model in effects.items():
        signs = [c.rejects(LEVEL) and (1 if c.estimate > 0 else -1) for c in by_model if c and c.p is not None]
        if len(signs) < 2:
            continue
        if {1, -1} <= set(signs):
            verdict = "Clear in opposite directions, so the choice of model decides the answer"
        elif len(set(signs)) > 1:
            verdict = "Clear in some models and not in others"
        elif signs[0]:
            verdict = f"Clearly {'positive' if signs[0] > 0 else 'negative'} in every model that has it"
        else:
            verdict = "Clear in no model"
        verdicts.setdefault(verdict, []).append(name)
    for verdict, names in verdicts.items():
        yield f"{verdict}: {listing(names, most=10)}."


def _lowest_aic(comparison: Comparison) -> str | None:
    if len(comparison.alike) < 2:
        return None
    return comparison.labels[min(comparison.alike, key=lambda at: comparison.fits[at].fit["aic"])]


def _likelihoods(comparison: Comparison) -> Iterator[str]:
    fits, labels = comparison.fits, comparison.labels
    if len(comparison.alike) > 1:
        (least, best), (following, second), *_ = sorted((fits[at].fit["aic"], labels[at]) for at in comparison.alike)
        compared = [labels[at] for at in comparison.alike]
        among = "" if len(compared) == len(fits) else f" of {listing(compared, most=8)}"
        lead = f"{number(round(following - least, 2), 3)} below that of {second}"
        if following - least < _CLEAR_GAP:
            lead += ", which is too little to choose by"
        yield (
            f"{best} has the lowest AIC{among}, {lead}. AIC takes each model's errors at their word, so it favours"
            " needless terms when neighbours are alike, and a better fit does not show that a lag is a true spillover."
        )
    for at, reason in comparison.unlike.items():
        yield f"The likelihood of {labels[at]} is left out of the comparison, as {reason}."
    without = [label for label, fit in zip(labels, fits) if "log_likelihood" not in fit.fit]
    if without and len(without) < len(fits):
        yield f"There is no likelihood for {listing(without, most=8)}: such a method gives none that can be compared."


def _reading(comparison: Comparison) -> Iterator[str]:
    fits, labels = comparison.fits, comparison.labels
    lagged = [label for label, fit in zip(labels, fits) if "spatial_lag" in fit.coefficients]
    if lagged:
        yield (
            f"Beside a spatial lag ({listing(lagged, most=8)}) a coefficient is not its variable's effect, so compare"
            " the total impacts. A pseudo-R² there also counts the neighbours' outcomes."
        )
    if len({fit.errors for fit in fits}) > 1:
        yield "The standard errors are of different kinds, so stars may differ where the estimates do not."
    warned = [f"{label} ({counted(fit.warnings, 'warning')})" for label, fit in zip(labels, fits) if fit.warnings]
    if warned:
        yield f"Before you publish, read the warnings in the reports of {listing(warned, most=8)}."
