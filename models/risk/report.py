"""A risk map as the output of a tool."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis.inference import standard_errors
from ...analysis.inference.covariance import independent
from ...analysis.inference.settings import ErrorSettings
from ...core import clipped, counted
from ...core.arrays import Array
from ...reporting import Part, RunOutput, Section, length_words, number, p_cell, ratio_words
from ..glm.effects import Ratio
from ..glm.report import AXIS
from ..kriging.surface import reach_words, smoothness_words
from ..prediction.values import Values
from ..rasters import raster
from ..rasters.grid import Cells
from ..regression import coefficients, diagnostics, overview, restrictions, wording
from ..regression.estimates import Estimates, under
from ..regression.findings import Findings
from . import saved
from .areas import Areas
from .fit import RiskFit
from .scale import Scale

_TITLE = "Risk"
_VARIES = 2.0  # gain in log-likelihood, from which on the rates are said to differ


def output(model: RiskFit, per: float, settings: ErrorSettings, cells: Cells | None) -> RunOutput:
    """The rates `per` so many, with the slopes and their errors, and with a raster if there are `cells` for one."""
    fit, problem, design = model.fit, model.problem, model.fit.design
    binomial, has_slopes = problem.counts.binomial, bool(design.regressors)
    kind = (
        standard_errors.plan(fit.design.sample, fit.method, settings).kind
        if has_slopes or settings.se != "auto"
        else "classic"
    )
    estimates = under(standard_errors.covariance(fit, kind, settings), fit)
    textbook = {} if kind == "classic" else {"classic": under(independent(fit, "classic"), fit)}

    source, exposure, name = problem.sample.source, problem.coding.exposure, problem.coding.outcome_words(design)
    scale = Scale.of(name, exposure and source.alias(exposure), per, model.overall, binomial)
    noun, ratio = (f"odds of {name}", "odds ratio") if binomial else (f"rate of {name}", "rate ratio")
    found = Findings.of(estimates, replace(wording.in_percent(f"the {noun}", noun), ratio=ratio), [])
    areas = Areas(model, scale)

    facts = [["Population at risk", exposure]] if exposure else []
    if len(problem.untold):
        facts.append(["Filled in", f"{len(problem.untold):,} of those left out of the fit"])
    description = f"{'Binomial' if binomial else 'Poisson'} model with a surface, by {fit.method.label}"
    table = coefficients.part(estimates, textbook, AXIS)
    parts = [
        overview.part("risk", description, estimates, facts, tested=has_slopes),
        areas.part(),
        _raster(model, scale, cells) if cells else Part(),
        found.part() if has_slopes else Part(),
        _ratios(estimates, ratio),
        _surface(model, areas.noun),
        table if has_slopes else replace(table, sections=list),  # the intercept alone is nothing to read
        restrictions.part(estimates, settings.test),
        diagnostics.part(estimates, {"condition_number": diagnostics.condition_number(fit)} if has_slopes else {}),
        replace(coefficients.errors_part(estimates), fields=list),
        Part(saved.entries(model), list(_of_lacking(model, areas.noun)), leading=2),
    ]
    _check_rows(model)
    answer = f"{areas.answer()} {found.answer()}" if found.statements else areas.answer()
    run = overview.output(estimates, parts, answer, _TITLE)
    return replace(run, sample=problem.sample, about=run.about if has_slopes else design.response)


def _ratios(estimates: Estimates, ratio: str) -> Part:
    tests = estimates.coefficients
    ratios = {name: Ratio.of(tests[name]) for name in estimates.fit.design.regressors}
    rows = [
        [name, *("" if end is None else ratio_words(end, 4) for end in vars(each).values()), p_cell(tests[name].p)]
        for name, each in ratios.items()
    ]
    more = (
        "Each is for a rise of 1, or for a level against its base. It compares an area with its surroundings, and says"
        " nothing of which people in the area are the cases."
    )
    section = Section("Effects", ["Term", ratio.capitalize(), "95% low", "95% high", "p"], rows, more=(more,))
    main = coefficients.as_main(section, estimates.fit, len(section.header), more)
    return Part({f"{ratio.replace(' ', '_')}s": ratios}, sections=lambda: [main])


def _surface(model: RiskFit, noun: str) -> Part:
    """The surface's parameters, and what they mean."""
    matern, gain, design = model.found.best.matern, model.found.gain, model.fit.design
    space, unit = design.sample.require_ruler("a risk map needs")
    beyond = " and the variables" if design.regressors else ""
    reach = reach_words(matern, space.extent, unit)
    finding = f"The {noun}s differ by more than chance{beyond} would give, and are alike {reach}."
    if gain < _VARIES:
        finding = f"These data show no differences between {noun}s beyond what chance{beyond} would give."
    elif matern.share < 0.25:
        finding = f"The {noun}s differ by more than chance{beyond} would give, but near ones are hardly more alike."
    rows = [
        ["Range", length_words(matern.range, unit)],
        ["Smoothness", smoothness_words(matern)],
        ["Standard deviation of the surface", number((matern.variance * matern.share) ** 0.5, 3)],
        [f"Of what is each {noun}'s own", number((matern.variance * matern.noise) ** 0.5, 3)],
    ]
    on = "log odds" if model.rates.binomial else "logarithm of the rate"
    more = f"These are the likeliest values, for the {on}. The rates and their intervals allow for the doubt in them."
    results = {"surface": {**vars(matern), "units": unit, "gain": gain}}
    return Part(results, [finding], lambda: [Section("Surface", [], rows, (0, 1), (more,))], leading=1)


def _raster(model: RiskFit, scale: Scale, cells: Cells) -> Part:
    """A raster of chances from 0 to 1, or of rates on the fields' scale."""
    name = f"the rate per {scale.per:,.12g}"
    if model.rates.binomial:
        name, scale = "the chance", replace(scale, per=1)

    def values(points: Array, x: Array) -> Values:
        rates = model.posterior.at(points, x - model.fit.means)
        return Values(*(scale.per * each for each in (rates.expected, *rates.ends)))

    mapped = raster.Surface(model.fit.design, model.posterior.tiles.places, values, cells)
    return raster.part(mapped, name, scale.title, "and is 95% sure to be", scale.classes(model.rates, model.overall))


def _of_lacking(model: RiskFit, noun: str) -> Iterator[str]:
    problem, hidden = model.problem, len(model.problem.counts.hidden)
    missing, marked = len(problem.untold), "The field filled marks"
    if missing:
        yield (
            f"With no {clipped(problem.design.response)} in {counted(missing, noun)}, the rate there is filled in from"
            f" the surroundings. {marked} {'them' if missing > 1 else 'it'}."
        )
    if hidden:
        yield (
            f"The count of {counted(hidden, noun)} is only known to lie in a range, and the rate there allows for every"
            f" count in that. {marked} {'them' if hidden > 1 else 'it'}."
        )


def _check_rows(model: RiskFit) -> None:
    """Warns of counts that seem to be missing because they are small, and of areas that come several times."""
    problem, counts, notes = model.problem, model.problem.counts, model.problem.sample.notes
    filled, shown = problem.untold, counts.least[counts.least > 0]
    least = int(shown.min()) if len(shown) else 0
    if least >= 3 and len(filled) >= 3 and np.median((model.rates.expected * problem.sizes)[filled]) < 1.5 * least:
        notes.warn(
            f"No count from 1 to {least - 1} is shown, and those that are missing are of small areas, so small counts"
            " seem to be suppressed. Taken as merely missing, they bias the rates of small areas.",
            f"Write each as <{least} in a field of text, and not in NO_DATA. The model then knows that they are small.",
        )
    rows, places = len(counts.sizes), model.posterior.tiles.n
    if rows >= 1.5 * places and not counts.is_yes_or_no:
        notes.warn(
            f"The {rows:,} rows lie at only {places:,} places, as if periods or groups were stacked. Each gets its own"
            " rate, and a map shows only the one on top.",
            "For one rate at each place, sum its counts and its populations, or filter the layer.",
        )
