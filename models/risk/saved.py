"""A risk map in its RESULTS file, and read back from it. The file keeps no feature's place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core import SpilloverError, stage
from ...core.arrays import Array
from ...core.linalg import row_products
from ...core.risk import fitting
from ...core.risk.counts import Normal, eta_of, rate_of
from ...core.risk.landscape import Setting
from ...core.risk.posterior import Posterior, Rates
from ...core.surface.matern import Matern
from ...files.results_file import ResultsFile
from ...files.values.formula import Variable
from ...reporting import Part, length_words
from ..families import Description, ModelFamily
from ..kriging.saved import read_surface, require_unit
from ..prediction.predictor import Interval, NewRows, Prediction, Predictor, intervals, shifted
from ..prediction.saved_design import ParsedDesign, read_design, saved_numbers
from .design import counts_of, ends_of
from .fit import METHOD, RiskFit, tiles_of
from .scale import Scale

_FAMILIES = ("poisson", "binomial")
_LARGEST = 60  # logarithm of a rate
_SAME_PLACE = 1e-2  # of the distance between places, within which a feature is a known one


def entries(model: RiskFit) -> dict[str, Any]:
    """What RESULTS keeps of the model, beside its design, its slopes and its surface."""
    fit, problem, settings = model.fit, model.problem, [model.found.best, *model.found.around]
    misses = (problem.cases - model.rates.expected * problem.sizes)[np.isfinite(problem.cases)]
    return {
        "family": _FAMILIES[problem.counts.binomial],
        "fit": {"rmse": np.sqrt(np.mean(misses**2)) if len(misses) else None},
        "design": problem.coding.entries,
        "settings": {
            **{key: [getattr(each.matern, key) for each in settings] for key in ("range", "share", "variance")},
            "weight": [each.weight for each in settings],
            "coefficients": [fit.as_given(each.coefficients) for each in settings],
            "root": [fit.basis @ each.root for each in settings],
        },
    }


def _is_binomial(file: ResultsFile) -> bool:
    file.require(file.get("family", str) in _FAMILIES, "family")
    return file.get("family", str) == "binomial"


def describe(file: ResultsFile) -> Description:
    (matern, unit), binomial = read_surface(file, noiseless=True), _is_binomial(file)
    facts = {
        "Population at risk": file.optional("design/exposure", str),
        "Surface": f"{matern.share:.0%}, range {length_words(matern.range, unit, 3)}",
        "Spread left between areas": f"{matern.variance**0.5:.3g}",
        "Classed as high": f"{file.get('risk/classes/high', int):,}",
    }
    scale, kind = ("logit", "yes or no") if binomial else ("poisson", "count")
    return Description(f"Risk, {'binomial' if binomial else 'Poisson'}", METHOD.short, "", facts, scale, kind)


@dataclass(frozen=True)
class _Saved:
    """The model's `best` setting and those `around` it, for the design's own columns, with ranges in this `unit`."""

    design: ParsedDesign
    log_exposure: Variable | None
    binomial: bool
    best: Setting
    around: list[Setting]
    unit: str
    scale: Scale
    overall: float

    def sizes(self, rows: NewRows) -> Array:
        if self.log_exposure is None:
            return np.ones(rows.sample.n)
        # Rounding in the logarithm must not leave fewer trials than cases.
        sizes = np.exp(np.asarray(rows.values[self.log_exposure])[rows.sample.rows])
        return np.asarray(np.where(np.isclose(sizes, sizes.round(), rtol=1e-12, atol=0), sizes.round(), sizes))


def _settings(file: ResultsFile, k: int, smoothness: float) -> list[Setting]:
    shapes = {"range": (), "share": (), "variance": (), "weight": (), "coefficients": (k,), "root": (k, k)}
    columns = [
        saved_numbers(file, file.get(f"settings/{key}", list), key, len(shape) + 1) for key, shape in shapes.items()
    ]
    count = len(columns[0])
    file.require(count > 1 and [each.shape for each in columns] == [(count, *s) for s in shapes.values()], "settings")
    ranges, shares, variances, weights = columns[:4]
    is_sound = min(ranges.min(), shares.min(), variances.min()) > 1e-100 and shares.max() <= 1 and variances.max() < 1e4
    file.require(is_sound and weights.min() >= 0 and np.isclose(weights[1:].sum(), 1), "settings")
    return [Setting(Matern(a, b, smoothness, c), *rest) for a, b, c, *rest in zip(*columns)]


def predictor(file: ResultsFile) -> Predictor:
    design, exposure, binomial = read_design(file), file.optional("design/exposure", str), _is_binomial(file)
    matern, unit = read_surface(file, noiseless=True)
    best, *around = _settings(file, len(design.estimates), matern.smoothness)
    per, rate = saved_numbers(file, [file.content.get("per"), file.get("risk", dict).get("rate")], "per", 1).tolist()
    file.require(per > 0 and rate > 0, "per")
    scale = Scale.of(design.response.name, exposure, per, rate / per, binomial)
    log_exposure = Variable.logarithm_of(exposure) if exposure else None
    saved = _Saved(design, log_exposure, binomial, best, around, unit, scale, rate / per)
    return Predictor(
        design,
        partial(_without_counts, saved),
        more_variables=[log_exposure] if log_exposure else [],
        words=list(map(str, file.optional("design/outcome_words", list))),
        no_ripple="its surface is what places have in common, and not an effect of one on another",
        rival="the glm tool with Durbin terms",
        chances=not exposure,
        by_place=True,
        given=partial(_given, saved),
    )


def _without_counts(saved: _Saved, rows: NewRows) -> Prediction:
    """The prediction for places of which nothing is known but their regressors."""
    rows.sample.notes.warn(
        f"No feature has {saved.design.response.name}, so the rates follow the variables alone, and owe nothing to"
        " where the features are.",
        "Give KNOWN the layer that the model was fitted on.",
    )
    x, best = rows.matrix(saved.design), saved.best
    belief = Normal(_checked(x @ best.coefficients), best.matern.variance + row_products(x @ best.root, x @ best.root))
    return _prediction(saved, rows, Rates(belief.rates(saved.binomial), belief, saved.binomial), "")


def _given(saved: _Saved, known: NewRows, outcomes: Array) -> Callable[[NewRows], Prediction]:
    """How to predict beside the `known` rows, whose layer has these `outcomes`."""
    sample, response = known.sample, saved.design.response
    ends = ends_of(sample.reading.fields, response, outcomes)[sample.rows]
    told = np.flatnonzero(np.isfinite(ends[:, 0]))
    if not len(told):
        return partial(_without_counts, saved)
    require_unit(sample, saved.unit, "a risk model needs")
    stage("The known features' rates", 0.5)
    counted, x = sample.part(told), known.matrix(saved.design)[told]
    counts = counts_of(counted, response.name, ends[told], saved.sizes(known)[told], saved.binomial)
    tiles = tiles_of(counted.points)
    readings = fitting.readings_given(tiles, saved.best.matern, counts, _checked(x @ saved.best.coefficients))
    posterior = Posterior(tiles, counts, x, readings, saved.around)

    def predict(rows: NewRows) -> Prediction:
        points, new_x = rows.sample.points_beside(sample), rows.matrix(saved.design)
        twins = _twins(posterior, points, rows.sample.rows, counted.rows)
        old, new = np.flatnonzero(twins >= 0), np.flatnonzero(twins < 0)
        columns = np.empty((3, len(points)))
        if len(old):
            gaps = new_x[old] - x[twins[old]]
            doubts = gaps @ saved.best.root
            own = posterior.at_rows().at(twins[old]).moved(gaps @ saved.design.estimates, row_products(doubts, doubts))
            columns[:, old] = own.columns
        if len(new):
            _checked(new_x[new] @ saved.best.coefficients)
            columns[:, new] = posterior.at(points[new], new_x[new]).columns
        how = f" They draw on the counts of {len(told):,} known features, of which {len(old):,} are among these."
        return _prediction(saved, rows, Rates.of(columns, saved.binomial), how)

    return predict


def _twins(posterior: Posterior, points: Array, rows: Array, known_rows: Array) -> Array:
    """The known row that each of these is, or −1: the only one at its place, or the one there with its row number."""
    places = posterior.tiles.places
    distances, nearest = places.index.query(points)
    is_there = distances <= _SAME_PLACE * places.spacing(1, 0.1)
    alone, by_number = np.full(places.n, -1), np.full(max(rows.max(), known_rows.max()) + 1, -1)
    alone[places.of_row] = np.where(places.sizes[places.of_row] == 1, np.arange(len(known_rows)), -1)
    by_number[known_rows] = np.arange(len(known_rows))
    same = by_number[rows]
    return np.where(is_there, np.where((same >= 0) & (places.of_row[same] == nearest), same, alone[nearest]), -1)


def _checked(eta: Array) -> Array:
    if np.abs(eta).max() > _LARGEST:
        raise SpilloverError(
            "The model would predict absurd rates, as these values lie far outside those that it was fitted on. Check"
            " the fields' units, or the size of the CHANGE."
        )
    return eta


def _prediction(saved: _Saved, rows: NewRows, rates: Rates, how: str) -> Prediction:
    design, sizes, eta = saved.design, saved.sizes(rows), eta_of(rates.expected, saved.binomial)
    x, means = rows.matrix(design), sizes * rates.expected

    def change(after: NewRows, sums: Array) -> tuple[Array, Interval | None]:
        """The effect, whose intervals have the doubt in the slopes, and take today's rates as known."""
        gaps, new_sizes = after.matrix(design) - x, saved.sizes(after)
        moves = _checked(gaps @ design.estimates)

        def effect(of: Array) -> Array:
            return np.asarray(new_sizes * rate_of(eta + of, saved.binomial) - sizes * rate_of(eta, saved.binomial))

        paces = sums * means
        ends = intervals(design.uncertainty, gaps, [], moves, paces)
        if ends is None:
            return effect(moves), None

        def on_counts(end: Array) -> Array:
            of_sums = map(partial(shifted, moves), paces, end[len(x) :])
            return np.r_[effect(end[: len(x)]), [row @ effect(each) for row, each in zip(sums, of_sums)]]

        return effect(moves), Interval(*map(on_counts, ends))

    what = "expected counts" if saved.log_exposure else "chances, from 0 to 1"
    part = Part(
        {"family": _FAMILIES[saved.binomial], "per": saved.scale.per},
        [f"Predictions and effects are {what}.{how}"],
        fields=lambda: saved.scale.fields(rates, saved.overall, first=False),
    )
    return Prediction(means, change, lambda: Interval(*(sizes * end for end in rates.ends)), part=part)


FAMILY = ModelFamily(["risk"], describe, predictor)
