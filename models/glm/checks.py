"""What can be wrong with a model of counts or yes/no outcomes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...analysis.data.design.design import Design, Kind
from ...analysis.inference.fit import Fit
from ...core import SpilloverError, clipped, counted, listing
from ...core.arrays import Array
from ...core.diagnostics.influence import deciding_rows
from ...core.estimators.glm import Family, Separated
from ..regression.estimates import Estimates

_EVENTS_PER_TERM = 10
_LEAST_EVENTS = 5  # below which nothing is tested
_OVERDISPERSED = 1.25


def separation(design: Design, separated: Separated) -> SpilloverError:
    """The error that names what predicts the outcome perfectly. If that is a base level, all the others drift."""
    rows = separated.rows if len(separated.rows) else np.arange(design.sample.n)
    sizes, names = np.abs(separated.direction) * np.ptp(design.x, axis=0), []
    for j in [j for j in np.argsort(-sizes) if sizes[j] > 0.01 * sizes.max()]:
        variable = design.terms[j].variable
        levels = [i for i, term in enumerate(design.terms) if variable and term.variable == variable]
        at_base = variable and not design.x[rows][:, levels].any()
        names.append(f"{variable}[{design.saved.levels[str(variable)][0]}]" if at_base else design.names[j])
    return SpilloverError(
        f"Separation: {clipped(design.response)} can be predicted perfectly from"
        f" {listing(list(dict.fromkeys(names)) or design.names)} in {counted(len(rows), 'row')}"
        f" ({design.sample.describe(rows)}), so a coefficient would grow without end and no estimate exists. Leave out"
        " that variable or those rows, or merge a level whose outcomes are all alike with another."
    )


def with_enough_events(design: Design, family: Family) -> Design:
    """The design, with no term testable if events are too few. Rows count, and not their case weights."""
    rarer = int(np.sum(design.y > 0))
    if family.binary:
        rarer = min(rarer, int(np.sum(design.y < 1)))
    slopes, notes = sum(term.kind is not Kind.INTERCEPT for term in design.terms), design.sample.notes
    problem = f"{'The rarer outcome' if family.binary else 'A count above 0'} occurs in only {counted(rarer, 'row')}"
    if rarer < _LEAST_EVENTS:
        notes.warn(f"{problem}, which is too few for any test, so the tests are withheld.", "More events are needed.")
        return replace(design, terms=[replace(term, testable=False) for term in design.terms])
    if rarer < min(_EVENTS_PER_TERM * slopes, design.sample.n / 2):
        notes.warn(
            f"{problem}, which is few for {counted(slopes, 'term')}: the coefficients are probably exaggerated, and"
            " their tests rough.",
            f"Use fewer variables; a common rule asks for {_EVENTS_PER_TERM} such rows for each.",
        )
    return design


def check_exposure(design: Design, field: str) -> None:
    """Warns of a field that seems not to be the population at risk."""
    if field in design.names:
        design.sample.notes.warn(
            f"{clipped(field)} is both an explanatory variable and the population at risk (EXPOSURE). The counts are"
            " then divided by it, which can turn its effect round.",
            "If you study its effect, give EXPOSURE the number of people instead. To ask whether larger populations"
            f" have higher rates, write log({clipped(field)}) in a FORMULA.",
        )


def check_influence(fit: Fit, deviance_residuals: Array) -> None:
    """Warns if a few rows sway the last weighted regression, which cannot show where the fit would go without them.

    A huge count may bend the weights so far that only its share of the deviance shows it.
    """
    design, deviances = fit.design, deviance_residuals**2
    deciding = deciding_rows(fit.z, design.working_y, design.intercept)
    rows = deciding.rows if deciding else np.flatnonzero(deviances > max(deviances.sum() / 3, 20 * deviances.mean()))
    if len(rows):
        verb, them = ("sway", "them") if len(rows) > 1 else ("sways", "it")
        design.sample.notes.warn(
            f"Just {counted(len(rows), 'row')} ({design.sample.describe(rows, most=10)}) {verb} this"
            f" fit, and any of the findings may rest on {them}.",
            "Look for an error or a no-data code (NO_DATA) there. If the values are right, report the fit both ways.",
        )


def check_dispersion(estimates: Estimates, dispersion: float | None) -> None:
    """Warns if it is well above 1, which classic errors take it to be."""
    if estimates.errors.kind == "classic" and dispersion and dispersion > _OVERDISPERSED:
        estimates.fit.design.sample.notes.warn(
            f"The outcome varies {dispersion:.3g} times as much as classic standard errors assume (overdispersion), so"
            " they are too small.",
            "Use calibrated errors (SE=calibrated).",
        )
