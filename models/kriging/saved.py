"""A regression with a surface read back from its RESULTS file."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...analysis.data.sample import Sample
from ...core import SpilloverError, stage
from ...core.surface.kriging import Guess, UniversalKriging
from ...core.surface.matern import SMOOTHNESSES, Matern
from ...core.surface.places import Places
from ...core.surface.whitening import Whitener
from ...files.results_file import ResultsFile, is_number
from ...reporting import length_words
from ..families import Description, ModelFamily
from ..linear.saved import predict
from ..prediction.predictor import Known, NewRows, Predictor, Valuation
from ..prediction.saved_design import ParsedDesign, read_design
from .fit import METHOD


def read_surface(file: ResultsFile, noiseless: bool = False) -> tuple[Matern, str]:
    """The surface, and the unit of its range. Unless it may be `noiseless`, its share is below 1."""
    numbers = [file.get("surface", dict).get(key) for key in ("range", "share", "smoothness", "variance")]
    file.require(all(map(is_number, numbers)), "surface")
    matern = Matern(*numbers)
    is_sound = (
        0 <= matern.share <= (1 if noiseless else 1 - 1e-9)
        and matern.smoothness in SMOOTHNESSES.values()
        and matern.variance > 0
    )
    file.require(is_sound and (matern.range > 1e-100 or not matern.share), "surface")
    return matern, file.get("surface/units", str)


def require_unit(sample: Sample, unit: str, purpose: str) -> None:
    """Refuse a sample whose distances are not in the `unit` of a surface's range."""
    here = sample.require_ruler(purpose).unit
    if here != unit and {here, unit} != {"", "m"}:
        raise SpilloverError(
            f"The model's range is in {unit or 'the units of a layer with no CRS'}, but distances here are in"
            f" {here or 'the units of a layer with no CRS'}. Give the layers the CRS that the model's had."
        )


def describe(file: ResultsFile) -> Description:
    matern, unit = read_surface(file)
    surface = f"{matern.share:.0%}, range {length_words(matern.range, unit, 3)}" if matern.share else "none found"
    return Description("Kriging", METHOD.short, facts={"Surface": surface})


def predictor(file: ResultsFile) -> Predictor:
    design = read_design(file)
    return Predictor(
        design,
        partial(predict, design, [], None),
        no_ripple="its surface is what places have in common, and not an effect of one on another",
        value=partial(_value, design, *read_surface(file)),
        needs_known="A kriging model values a place by the known features around it",
        by_place=True,
    )


def _value(design: ParsedDesign, matern: Matern, unit: str, rows: NewRows, known: Known) -> Valuation:
    require_unit(rows.sample, unit, "a kriging model needs")
    stage("Kriging", 0.5)
    old, new, x = known.rows, known.new, rows.matrix(design)
    middle, spreads = x @ design.estimates, np.empty(len(x))
    residuals = known.outcomes[old] - middle[old]
    x, places = design.centred(x, old), Places(rows.sample.points[old], residuals)
    kriging = UniversalKriging(Whitener(places, matern), x[old], residuals, max(known.fitted_on, len(old)))
    misses, errors = kriging.left_out(), kriging.at(rows.sample.points[new], x[new])
    middle[old], spreads[old] = known.outcomes[old] - misses.values, misses.spreads
    middle[new], spreads[new] = middle[new] + errors.values, errors.spreads
    return Valuation(Guess(middle, spreads), bool(matern.share), places, variance=matern.variance)


FAMILY = ModelFamily(["kriging"], describe, predictor)
