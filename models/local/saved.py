"""A regression with local slopes in its RESULTS file, and read back from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.sample import Sample
from ...core import Notes, SpilloverError, counted, listing, stage
from ...core.arrays import Array, Sparse
from ...core.linalg import row_products
from ...core.slopes.knots import SlopeMap, basis_at
from ...core.space.reference import METRES, Reference
from ...core.statistic import NORMAL_MARGIN
from ...core.surface.kriging import Guess
from ...core.surface.places import Places, spread_of
from ...files.results_file import ResultsFile, is_number
from ...files.values.model_matrix import INTERCEPT
from ...reporting import Part, number
from ..families import Description, ModelFamily
from ..kriging.saved import read_surface
from ..prediction.predictor import Interval, Known, NewRows, Prediction, Predictor, Valuation
from ..prediction.saved_design import ParsedDesign, read_design, saved_numbers
from . import by_surfaces, by_weights
from .values import LocalModel, Valuer

_METHODS = {method.key: method.short for method in (by_surfaces.METHOD, *by_weights.METHODS.values())}
_AXES = {"euclidean": 2, "greatcircle": 3, "geodesic": 3}
_FAR = 0.25  # of the map's spread, beyond the reach of the knots


def entries(design: Design, model: LocalModel) -> dict[str, Any]:
    """What RESULTS keeps of the model, beside its design and its mean slopes."""
    sample, slopes = design.sample, model.slopes
    space, unit = sample.require_ruler("local slopes need")
    terms = {
        design.names[j]: {"departures": departures, "errors": errors, "parameters": parameters}
        for j, departures, errors, parameters in zip(
            slopes.columns, slopes.departures.T, slopes.errors.T, slopes.parameters
        )
    }
    where = {"crs": sample.reading.reference.wkt, "metric": space.metric.name, "units": sample.source.settings.units}
    return {
        "surface": {**vars(model.matern), "units": unit},
        "slope_map": {
            **where,
            "knots": slopes.knots.T,
            "reach": slopes.reach,
            "leverage": model.leverage,
            "terms": terms,
        },
    }


def describe(file: ResultsFile) -> Description:
    file.require(file.get("method", str) in _METHODS, "method")
    varying = [
        name for name, entry in file.get("local", dict).items() if file.checked(entry, dict, "local").get("varies")
    ]
    facts = {"Slopes that vary (shown as means)": listing(varying) or "none"}
    aicc, near = file.get("fit", dict).get("aicc"), file.optional("validation/near", dict).get("mae")
    if is_number(aicc):
        facts["AICc"] = number(aicc)
    if is_number(near):
        facts["Mean error at features left out"] = number(near)
    return Description("Local slopes", _METHODS[file.get("method", str)], facts=facts)


@dataclass(frozen=True)
class _Saved:
    """The `model`, whose knots are measured by the `metric`, in these `units`, from coordinates in the `reference`.

    `covariance` is that of the mean slopes, as their calibrated intervals have it. The local ones may be `published`.
    """

    design: ParsedDesign
    model: LocalModel
    covariance: Array
    reference: Reference
    metric: str
    units: str
    published: str

    def points(self, sample: Sample) -> Array:
        """The rows' places among the knots."""
        if sample.geometry is None:
            raise SpilloverError("The layer has no geometry, which local slopes need. Give its COORDINATES fields.")
        xy = sample.reading.reference.moved_to(self.reference, sample.geometry.centres[sample.rows])
        if not np.isfinite(xy).all():
            raise SpilloverError("Some features lie off the map that the model was fitted on. Check the layer's CRS.")
        return self.reference.measure(xy, self.metric, self.units, Notes()).points

    def centred(self, rows: NewRows) -> Array:
        return np.asarray(rows.matrix(self.design) - self.model.means)


def _slope_map(file: ResultsFile, names: list[str], axes: int) -> SlopeMap:
    terms, knots = (
        file.get("slope_map/terms", dict),
        saved_numbers(file, file.get("slope_map/knots", list), "knots", 2).T,
    )
    file.require(knots.shape[1] == axes and len(knots) == len(np.unique(knots, axis=0)) > 2, "knots")
    file.require(INTERCEPT in terms and set(terms) <= set(names), "terms")
    columns = sorted(map(names.index, terms))

    def read(key: str, dimensions: int) -> Array:
        return saved_numbers(
            file, [file.checked(terms[names[j]], dict, "terms").get(key) for j in columns], key, dimensions
        ).T

    departures, errors = read("departures", 2), read("errors", 2)
    file.require(len(departures) == len(errors) == len(knots), "departures")
    reach = float(saved_numbers(file, file.get("slope_map", dict).get("reach"), "reach", 0))
    return SlopeMap(knots, columns, departures, errors, read("parameters", 1), reach)


def _read(file: ResultsFile) -> _Saved:
    design, metric, units = read_design(file), file.get("slope_map/metric", str), file.get("slope_map/units", str)
    names, saved = list(design.coefficients), design.uncertainty
    file.require(saved and names[0] == INTERCEPT, "uncertainty")
    file.require(metric in _AXES and units in METRES, "metric")
    assert saved
    means, margins = saved.uncertainty.means, saved.uncertainty.slices[0].margins / NORMAL_MARGIN
    coefficients = np.r_[design.estimates[0] + means @ design.estimates, design.estimates[1:]]
    leverage = float(saved_numbers(file, file.get("slope_map", dict).get("leverage"), "leverage", 0))
    model = LocalModel(coefficients, means, _slope_map(file, names, _AXES[metric]), read_surface(file)[0], leverage)
    covariance = saved.uncertainty.correlation * np.outer(margins, margins)
    covariance[0] = covariance[:, 0] = 0  # the local level's error has all the doubt in that
    method, reference = file.get("method", str), Reference.parse(file.get("slope_map/crs", str))
    return _Saved(
        design, model, covariance, reference, metric, units, "" if method == "surface" else describe(file).method
    )


def predictor(file: ResultsFile) -> Predictor:
    saved = _read(file)
    return Predictor(
        saved.design,
        partial(_predict, saved),
        no_ripple="its slopes differ from place to place, but no place affects another",
        value=partial(_value, saved),
        by_place=True,
    )


def _predict(saved: _Saved, rows: NewRows) -> Prediction:
    """The expected outcomes by the local slopes, on the outline of the level that the model keeps."""
    model, slopes, z = saved.model, saved.model.slopes, saved.centred(rows)
    basis, nearest = basis_at(saved.points(rows.sample), slopes.knots)
    _warn_of_remote(rows.sample, nearest > slopes.reach + _FAR * spread_of(slopes.knots))
    departures, errors = slopes.on(basis, nearest)
    beyond_means = errors**2 - np.diag(saved.covariance)[slopes.columns]

    def expected(columns: Array) -> Array:
        return np.asarray(columns @ model.coefficients + row_products(columns[:, slopes.columns], departures))

    def variances(columns: Array) -> Array:
        local = columns[:, slopes.columns] ** 2
        return np.asarray(row_products(columns @ saved.covariance, columns) + row_products(local, beyond_means))

    def change(after: NewRows, sums: Array) -> tuple[Array, Interval]:
        gap = saved.centred(after) - z
        effect = expected(gap)
        return effect, _around(np.r_[effect, sums @ effect], np.r_[variances(gap), _of_sums(saved, basis, gap, sums)])

    values = expected(z)
    doubt = f"The model's local intervals are {saved.published}'s own, and not calibrated, so these may be too narrow."
    part = Part(findings=[doubt] if saved.published else [])
    return Prediction(values, change, lambda: _around(values, variances(z)), part=part)


def _around(values: Array, variances: Array) -> Interval:
    margins = NORMAL_MARGIN * np.sqrt(np.maximum(variances, 0))
    return Interval(values - margins, values + margins)


def _of_sums(saved: _Saved, basis: Sparse, gap: Array, sums: Array) -> Array:
    """The variances of the weighted `sums` (sums × n) of the effects of a `gap` in the columns."""
    slopes, totals = saved.model.slopes, sums @ gap
    variances = row_products(totals @ saved.covariance, totals)
    for at, j in enumerate(slopes.columns):
        beyond_mean = np.sqrt(np.maximum(slopes.errors[:, at] ** 2 - saved.covariance[j, j], 0))
        variances += slopes.doubt_in_sums(at, basis.T @ (sums * gap[:, j]).T, beyond_mean)
    return variances


def _warn_of_remote(sample: Sample, remote: Array) -> None:
    if remote.any():
        sample.notes.warn(
            f"The model knows no local slopes anywhere near {counted(int(remote.sum()), 'feature')}"
            f" ({sample.describe(np.flatnonzero(remote))}), so there they fade to the map's means.",
            "Treat those predictions as rough. If that is a surprise, check the CRS.",
        )


def _value(saved: _Saved, rows: NewRows, known: Known) -> Valuation:
    stage("Valuing", 0.5)
    points, z, old, new = saved.points(rows.sample), saved.centred(rows), known.rows, known.new
    valuer = Valuer.of(saved.model, points[old], z[old], known.outcomes[old], known.fitted_on)
    misses, middle, spreads = valuer.left_out(), np.empty(len(z)), np.empty(len(z))
    middle[old], spreads[old] = known.outcomes[old] - misses.values, misses.spreads
    if len(new):
        middle[new], spreads[new] = valuer.at(points[new], z[new])
    places, matern = Places(rows.sample.points[old], np.nan_to_num(misses.values)), saved.model.matern
    return Valuation(Guess(middle, spreads), bool(matern.share), places, variance=matern.variance)


FAMILY = ModelFamily(["local"], describe, predictor)
