"""The fitted surface in words, as a variogram, and at each feature."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np

from ...core.bandwidth.semivariogram import Bins, classical_bins
from ...core.surface.matern import Matern
from ...core.surface.places import EXACT
from ...files.tables import MapStyle
from ...reporting import Field, Figure, Part, Scatter, Section, colours, length_words, maps, number, references
from ...reporting.formatting import readable_unit, with_unit
from ...reporting.svg import ACCENT, INK, MUTED, svg
from ..regression import residuals
from .fit import KrigingFit

_SHORTEST = 8  # the least that a variogram spans, in distances between neighbours


def part(model: KrigingFit, outcome: str) -> Part:
    """The surface's parameters, what they mean for the `outcome`, and the variogram."""
    matern, (space, unit) = model.matern, model.design.sample.require_ruler("kriging needs")

    @cache
    def bins() -> Bins:
        limit = max(1.5 * matern.reach, _SHORTEST * model.places.spacing(1, 0.5)) if matern.share else np.inf
        return classical_bins(space, model.residuals, min(limit, space.extent / 2))

    def section() -> Section:
        rows = [
            ["Range", length_words(matern.range, unit)],
            ["Correlation falls to 5% at", length_words(matern.reach, unit)],
            ["Smoothness", smoothness_words(matern)],
            ["Variance (sill)", number(matern.variance)],
            ["Of that, noise (nugget)", number(matern.variance * matern.noise)],
            ["The surface's share", number(matern.share, 3)],
        ]
        more = (
            "Each dot is half the mean squared difference between features so far apart, once the variables' part is"
            " taken out. The curve is fitted by likelihood to the features themselves, so it need not pass through the"
            " far dots, which are noisy."
        )
        chart = partial(_variogram, bins(), matern, unit)
        return Section("Surface", [], rows if matern.share else rows[3:], (0, 1), (more,), chart)

    results = {"surface": {**vars(matern), "units": unit, "gain": model.gain}, "variogram": lambda: bins()._asdict()}
    cited = [references.VECCHIA] if model.places.n > EXACT else []
    finding = _finding(model, outcome, space.extent, unit)
    return Part(results, [finding], lambda: [section()], references=cited, leading=1)


def smoothness_words(matern: Matern) -> str:
    return "rough (exponential)" if matern.smoothness == 0.5 else "smooth (Matérn 3/2)"


def reach_words(matern: Matern, extent: float, unit: str) -> str:
    """How far places are alike on a map of this `extent`, as the end of a sentence."""
    if matern.reach > extent:
        return "right across the map, the more so the nearer they are"
    return f"up to about {length_words(matern.reach, unit, 2)} apart"


def _finding(model: KrigingFit, outcome: str, extent: float, unit: str) -> str:
    matern, left = model.matern, f"the variation in {outcome}"
    if model.design.regressors:
        left = "what the variables leave unexplained"
    if not matern.share:
        same = "The slopes are those of least squares" if model.design.regressors else "Every place gets one value"
        return f"No surface was found: in {left}, near features are no more alike than far ones. {same}."
    # A surface that reaches past the map has a variance of which the map shows only a part.
    share = np.clip(1 - matern.noise * matern.variance / model.residuals.var(), 0.01, min(matern.share, 0.99))
    reach = reach_words(matern, extent, unit)
    return f"Features are alike {reach}. That surface accounts for about {share:.0%} of {left}; the rest is noise."


def _variogram(bins: Bins, matern: Matern, unit: str | None) -> str:
    longest = bins.distance.max(initial=0)
    divisor, unit = readable_unit(longest / 2, unit)

    def draw(axes: Any) -> None:
        h = np.linspace(0, 1.03 * longest, 200)
        axes.plot(bins.distance / divisor, bins.gamma, "o", color=INK, markersize=4, label="pairs of features")
        axes.plot(h / divisor, matern.variance * (1 - matern.correlation(h)), color=ACCENT, label="fitted curve")
        if 0 < matern.reach < longest:
            axes.axvline(matern.reach / divisor, color=MUTED, linestyle="--", label="hardly alike beyond this")
        axes.set(xlabel=with_unit("Distance", unit), ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
        axes.legend(loc="lower right")

    return svg(draw) if longest else ""


def at_features(model: KrigingFit) -> Part:
    """The surface, the fitted values and the residuals, as fields, maps and plots."""
    design, response, noise = model.design, model.design.response, model.noise
    fitted, style = design.y - noise, MapStyle("Surface", f"Surface under {response}", colours.diverging)
    surface = Field("surface", "Surface: what the place adds", model.surface, style if model.matern.share else None)

    def new_fields() -> list[Field]:
        return [
            surface,
            residuals.fitted(fitted, response),
            residuals.raw(noise),
            residuals.standardised(design, noise),
            residuals.predicted(design.y - model.residuals),
        ]

    def figures() -> list[Figure]:
        beyond = "than the variables alone would give" if design.regressors else "than its mean"
        caption = f"Red is where {response} is higher {beyond}, and blue where it is lower."
        mapped = maps.value_map(design.sample, surface, f"Surface, in units of {response}", caption)
        return mapped or residuals.residual_map(design, noise)

    def scatters() -> list[Scatter]:
        caption = "The dots should form an even band about 0. A funnel calls for the logarithm of the outcome."
        return [residuals.against_fitted(fitted, noise, response, "Residual", caption)]

    return Part(fields=new_fields, figures=figures, scatters=scatters)
