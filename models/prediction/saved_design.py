"""A model's design and neighbours, read back from its RESULTS file so that they can be made on another layer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from ...analysis.data import neighbours
from ...analysis.data.design.design import ERROR_TERM, Redundancy
from ...analysis.data.sample import Sample
from ...analysis.data.settings import NeighbourSettings
from ...analysis.inference.saved_uncertainty import SavedUncertainty, read_uncertainty
from ...core import SELECTION, SpilloverError, clipped, counted, listing
from ...core.arrays import Array
from ...core.weights.matrix import LinkCounts, Weights
from ...files.results_file import ResultsFile, is_number
from ...files.values import model_matrix
from ...files.values.columns import Categories
from ...files.values.field_reading import FieldReading
from ...files.values.formula import Formula, Variable
from ...files.values.formula_parser import parse
from ...files.values.model_matrix import INTERCEPT, STEPS, Column, Constants, Values, constant_count, in_regime
from ...files.values.scales import Undoing


@dataclass(frozen=True)
class ParsedDesign:
    """A saved model's columns and their `coefficients`, less the spatial ones, in the order of the `uncertainty`.

    `wholes` has each one's term before it was split, and its place among the levels of the `regimes`, or 0. `columns`
    has all that the formula gives, by the names of the unsplit terms; a Durbin term has the column that it lags.
    `readings`, `redundancies` and the `outcome_range` are as the fit had them; version 0.2.0 saved none of those.
    The effects of any `absorbed` fields are not saved. A spatial error on its bound leaves the reason why the expected
    outcomes are `withheld`.
    """

    response: Variable
    variables: list[Variable]
    levels: dict[str, list[str]]
    constants: Constants
    columns: dict[str, Column]
    durbin: dict[str, str]
    regimes: Variable | None
    wholes: list[tuple[str, int]]
    coefficients: dict[str, float]
    uncertainty: SavedUncertainty | None
    readings: dict[str, FieldReading]
    redundancies: dict[str, Redundancy]
    outcome_range: list[float]
    absorbed: list[str]
    case_weights: str
    withheld: str

    @property
    def estimates(self) -> Array:
        return np.array(list(self.coefficients.values()))

    @cached_property
    def undoing(self) -> Undoing:
        """The way from the model's scale back to the outcome's own units."""
        return Undoing(self.response, self.constants)

    def matrix(self, values: Mapping[Variable, Values], rows: Array, weights: Sequence[Weights]) -> Array:
        """The columns of the coefficients on these rows of a layer, (n, k). Durbin terms take the first `weights`."""
        x = model_matrix.matrix([self.columns[whole] for whole, _ in self.wholes], values, rows)
        lagged = [j for j, (whole, _) in enumerate(self.wholes) if whole in self.durbin]
        if lagged:
            x[:, lagged] = weights[0] @ x[:, lagged]
        if self.regimes:
            regimes = values[self.regimes]
            assert isinstance(regimes, Categories)
            x *= regimes.codes[rows, None] == [regime for _, regime in self.wholes]
        return x

    def centred(self, x: Array, rows: Array) -> Array:
        """The columns less their means on these rows, if an intercept takes that up. It saves digits far from 0."""
        if INTERCEPT not in self.coefficients:
            return x
        return np.asarray(x - x[rows].mean(axis=0) * [name != INTERCEPT for name in self.coefficients])

    def dropped(self) -> dict[str, Column]:
        """The columns that have no coefficient at all, by their names."""
        used = {self.columns[whole].name for whole, _ in self.wholes} | ({INTERCEPT} if self.absorbed else set())
        return {column.name: column for column in self.columns.values() if column.name not in used}

    def departures(self, dropped: str, values: Mapping[Variable, Values], rows: Array) -> Array | None:
        """Which of these rows lack what made a dropped column redundant in the fit, (n,). None if that is not known."""
        if dropped not in self.redundancies:
            return None
        redundancy = self.redundancies[dropped]
        x = model_matrix.matrix([self.columns[name] for name in (dropped, *redundancy.shares)], values, rows)
        shares = np.array([-1, *redundancy.shares.values()])
        return np.abs(x @ shares) > redundancy.within + 1e-12 * np.abs(x) @ np.abs(shares)

    def lacking(self) -> list[str]:
        """The terms that some regimes have, in those that do not."""
        if self.regimes is None:
            return []
        wholes, levels = dict.fromkeys(whole for whole, _ in self.wholes), self.levels[self.regimes.name]
        every = [in_regime(self.regimes.fields[0], level, whole) for level in levels for whole in wholes]
        return [name for name in every if name not in self.coefficients]


def saved_numbers(file: ResultsFile, values: Any, key: str, dimensions: int) -> Array:
    """The file's entry under this key as an array of finite numbers, which must have so many dimensions."""
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(np.nan)
    file.require(numbers.ndim == dimensions and (np.abs(numbers) < 1e100).all(), key)
    return numbers


def read_design(file: ResultsFile, lags: Sequence[str] = ()) -> ParsedDesign:
    """The design of a model from which anything can be predicted. `lags` are the names of its spatial lags."""
    withheld = _withheld(file)
    every, order = file.coefficients(), file.content.get("covariance")
    file.require(not isinstance(order, list) or len(order) == len(every), "coefficients")
    uncertainty = read_uncertainty(file, [name for name in every if name != ERROR_TERM.name], list(lags))
    names = [name for name in (uncertainty.terms if uncertainty else every) if name not in (*lags, ERROR_TERM.name)]

    terms, lag_only, levels = read_terms(file)
    response = _formula(file, "response", levels).response
    assert response
    file.require(not response.categorical, "response")
    constants = file.optional("design/constants", dict)
    file.require(all(_has_constants(variable, constants) for variable in (response, *terms.variables)), "constants")

    variables, regimes, wholes = [*terms.variables, *lag_only.variables], None, {name: (name, 0) for name in names}
    if "regimes" in file.get("design", dict):
        by = file.get("design/regimes/field", str)
        regimes = replace(Variable.of_field(by), name=f"The REGIMES field {by}", categorical=True)
        levels[regimes.name] = _levels(file, file.get("design/regimes/levels", list))
        variables, wholes = [*variables, regimes], _unsplit(names, by, levels[regimes.name])
        file.require(len(wholes) == len(names), "regimes")

    durbin = file.get("design/durbin", dict)
    file.require(all(isinstance(base, str) and (regimes or term in names) for term, base in durbin.items()), "durbin")
    columns = {column.name: column for column in model_matrix.columns(terms, levels)}
    lagged = model_matrix.columns(replace(lag_only, intercept=True), levels)[1:]
    bases = columns | {column.name: column for column in lagged}
    columns |= {f"W_{column.name}": column for column in lagged}
    columns |= {term: bases[base] for term, base in durbin.items() if base in bases}
    sound = {whole for whole in columns if durbin.get(whole, whole) in bases}
    stray = [name for name, (whole, _) in wholes.items() if whole not in sound]
    if stray:
        raise SpilloverError(
            f"The results file is damaged: its design does not give the term {listing(sorted(stray))}. Fit the model"
            " again."
        )
    coefficients = {name: every[name].estimate for name in names}
    unsplit = list(wholes.values())
    outcome_range = file.optional("design/outcome_range", list)
    file.require(all(map(is_number, outcome_range)), "outcome_range")
    return ParsedDesign(
        response,
        variables,
        levels,
        constants,
        columns,
        durbin,
        regimes,
        unsplit,
        coefficients,
        uncertainty,
        readings=_readings(file, [response, *variables]),
        redundancies=_redundancies(file, columns),
        outcome_range=outcome_range,
        absorbed=list(map(str, file.optional("design/absorbed", list))),
        case_weights=file.optional("design/case_weights", str),
        withheld=withheld,
    )


def read_terms(file: ResultsFile) -> tuple[Formula, Formula, dict[str, list[str]]]:
    """A model's formula, that of the variables which are only Durbin terms, and the levels of both, bases first."""
    levels = {name: _levels(file, listed) for name, listed in file.get("design/levels", dict).items()}
    return _formula(file, "terms", levels), _formula(file, "lag_only", levels), levels


def _readings(file: ResultsFile, variables: Sequence[Variable]) -> dict[str, FieldReading]:
    """How each field was read. Where the file does not say, a plain variable's levels still tell something."""
    plain = {v.fields[0]: v.name for v in variables if v.categorical and len(v.program) == 1}
    levels = file.get("design/levels", dict)
    readings = {field: FieldReading(levels=levels.get(name)) for field, name in plain.items()}
    kinds: dict[str, Any] = {"unit": str, "largest": (int, float), "decimal_mark": str, "numbers": dict}
    lists = ("signs", "beside", "levels")
    kinds |= dict.fromkeys(lists, list)
    for name, entry in file.optional("design/readings", dict).items():
        given = {key: file.checked(entry, dict, "readings").get(key) for key in kinds}
        file.require(all(value is None or isinstance(value, kinds[key]) for key, value in given.items()), "readings")
        file.require(all(isinstance(text, str) for key in lists for text in given[key] or ()), "readings")
        file.require(all(map(is_number, (given["numbers"] or {}).values())), "readings")
        readings[name] = FieldReading(**given)
    return readings


def _redundancies(file: ResultsFile, columns: Mapping[str, Column]) -> dict[str, Redundancy]:
    redundancies = {}
    for name, entry in file.optional("design/dropped", dict).items():
        shares = file.checked(file.checked(entry, dict, "dropped").get("shares"), dict, "dropped")
        file.require({name, *shares} <= set(columns), "dropped")
        file.require(all(map(is_number, [entry.get("within"), *shares.values()])), "dropped")
        redundancies[name] = Redundancy(shares, entry["within"])
    return redundancies


def _withheld(file: ResultsFile) -> str:
    """The sentence on why predictions are withheld, if they are. Unless a spatial error is the cause, it is raised."""
    reason = str(file.content.get("withheld") or "")
    sentence = f"Predictions from {file.name} are withheld: {clipped(reason, 200)}." if reason else ""
    if reason and ERROR_TERM.name not in reason:
        raise SpilloverError(sentence)
    return sentence


def _levels(file: ResultsFile, levels: Any) -> list[str]:
    file.require(all(isinstance(level, str) for level in file.checked(levels, list, "levels")), "levels")
    file.require(0 < len(levels) == len(set(levels)), "levels")
    return list(levels)


def _formula(file: ResultsFile, key: str, levels: Mapping[str, list[str]]) -> Formula:
    """One of the saved formulas. What was categorical stays so, even if a new layer's values look like numbers."""
    text, fields, is_response = file.get(f"design/{key}", str), file.get("design/fields", list), key == "response"
    file.require(all(isinstance(name, str) for name in fields), "fields")
    try:
        formula = parse(f"{text} ~ 1" if is_response else text, fields, response=is_response, saved=True)
    except SpilloverError:
        file.require(False, key)
    file.require(all(variable.name in levels for variable in formula.variables if variable.categorical), "levels")
    terms = (tuple(replace(v, categorical=v.name in levels) for v in term) for term in formula.terms)
    return replace(formula, terms=tuple(terms))


def _unsplit(names: Iterable[str], field: str, levels: list[str]) -> dict[str, tuple[str, int]]:
    prefixes = [in_regime(field, level, "") for level in levels]
    pairs = ((name, r, prefix) for name in names for r, prefix in enumerate(prefixes))
    return {name: (name.removeprefix(prefix), r) for name, r, prefix in pairs if name.startswith(prefix)}


def _has_constants(variable: Variable, known: dict[str, Any]) -> bool:
    for (_, before), (step, name) in zip(variable.program, variable.program[1:]):
        if step in STEPS:
            saved, size = known.get(name), constant_count(step, int(before) if step == "poly" else 1)
            if not (
                isinstance(saved, list)
                and len(saved) == size
                and all(isinstance(c, (int, float)) and abs(c) < 1e300 for c in saved)
            ):
                return False
    return True


@dataclass(frozen=True)
class Origin:
    """The fit's `parameters`, the number of `rows` in its layer, and that of their `links` if none was left out.

    A coefficient belongs to the scale of the weights that it was fitted with, so their `divisors` are kept. Of the
    rows, so many were `used`, and their places have this `fingerprint`, unless version 0.1.0 wrote the file.
    """

    parameters: dict[str, Any]
    rows: int
    links: int | None
    divisors: list[float]
    error_divisors: list[float]
    used: int
    fingerprint: str


def read_origin(file: ResultsFile, matrices: int) -> Origin:
    """The origin of a model that needs so many matrices."""
    saved, divisors = file.content, file.get("design/divisors", list)
    error_divisors = file.optional("design/error_divisors", list) if "error_neighbours" in saved else divisors
    file.require(all(is_number(d) and 1e-100 < d < 1e100 for d in divisors + error_divisors), "divisors")
    file.require(len(divisors) in (0, matrices), "divisors")
    rows = sum(saved[key] for key in ("n", "dropped") if isinstance(saved.get(key), int))
    links = None if saved.get("dropped") else file.optional("neighbours", dict).get("links")
    links = links if isinstance(links, int) else None
    used = saved["n"] if is_number(saved.get("n")) else 0
    fingerprint = str(file.optional("fingerprints", dict).get("rows", ""))
    return Origin(file.get("parameters", dict), rows, links, divisors, error_divisors[:1], used, fingerprint)


def weights_as_fitted(sample: Sample, settings: NeighbourSettings, divisors: list[float]) -> list[Weights]:
    return scaled_as_fitted(neighbours.raw_weights(sample, settings), settings, divisors)


def scaled_as_fitted(raw: Iterable[Weights], settings: NeighbourSettings, divisors: list[float]) -> list[Weights]:
    linked = map(neighbours.require_links, raw)
    return [w.divided(d) if d else neighbours.normalised(w, settings) for w, d in zip_longest(linked, divisors)]


def check_neighbours(origin: Origin, sample: Sample, settings: NeighbourSettings, counts: LinkCounts) -> None:
    """Warns if part of the layer is missing, and so is nobody's neighbour; or if the weights file has changed."""
    source, count = sample.source, sample.reading.count
    same_file = source.layer.source and source.layer.source == origin.parameters.get("INPUT")
    if SELECTION in source.notes.unrepeated or (same_file and count < origin.rows):
        source.notes.warn(
            f"Only {counted(count, 'feature')} of the layer went into this run. The others neither pass effects on nor"
            " receive any, so the predictions and the ripple are not those of the whole map.",
            "To change some features and see the effect on all, give the whole layer as INPUT, and those features as"
            " CHANGE_FEATURES.",
        )
    if settings.files and sample.n == origin.rows and origin.links not in (None, counts.links):
        source.notes.warn(
            f"The model's weights file has changed: it has {counts.links:,} links, where the fit had {origin.links:,}.",
            "The coefficients belong to the old neighbours, so fit the model again.",
        )
