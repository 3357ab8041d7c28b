"""The predict tool: a saved model on a layer, before and after a change."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.notes import counted, listing
from ...core.progress import stage
from ...core.variables import design
from ...core.variables.columns import Categories, Fields, same_level
from ...core.variables.formula import Variable, parse
from ...core.variables.names import similar_fields
from ...core.weights.matrix import Weights
from ...core.weights.multiplier import Multiplier
from ...files.saved_model import SavedModel, read_model
from ..definition.neighbours import RULE_PARAMETERS, Neighbours, Weighted
from ..definition.parameters import parameter
from . import neighbours, variables
from .outcome import Outcome, Pictures
from .study import Study

if TYPE_CHECKING:
    from ..predict import Predict


@dataclass(frozen=True)
class _SavedNeighbours(Neighbours, Weighted):
    """The neighbour parameters of the saved model, with this run's layer."""

    name = "predict"
    weights: tuple[str, ...] = parameter("files", "Weights files", "")

    @property
    def weights_files(self) -> tuple[str, ...]:
        return self.weights


def predict(tool: Predict, study: Study) -> Outcome:
    saved = read_model(Path(tool.model))
    settings = _neighbour_settings(tool, saved, study) if saved.lags or saved.durbin else None
    if settings:
        study.tool = settings
    else:
        tool.refuse("weights", "this model's predictions do not involve neighbours.")
    formula, lag_only, response = saved.terms, saved.lag_only, saved.response
    used = list(dict.fromkeys([*formula.variables, *lag_only.variables]))
    observed = [response] if all(similar_fields(name, study.layer.field_names) for name in response.fields) else []
    where = _condition(tool.change_where, study.layer.field_names)

    # The layer may spell a field otherwise than the one that the model was fitted on.
    spelling = {name: study.names(name)[0] for variable in used + observed for name in variable.fields}
    study.read([*spelling.values(), *(name for variable in where for name in variable.fields)])
    study.fields = Fields(
        {**study.fields.values, **{name: study.fields.values[own] for name, own in spelling.items()}}, study.notes
    )
    for variable in used + observed:
        if len(variable.program) == 1 and not variable.categorical:
            study.fields.numbers(variable.fields[0])
    values, causes = variables.evaluate(study, used)
    actual = variables.tie_breakers(design.evaluate(variable, study.fields) for variable in observed)
    study.keep(causes, variables.tie_breakers(values.values()) + actual, least=2 if settings else 1)
    values = _with_saved_levels(study, saved, values)

    weights = _weights(settings, [] if tool.weights else saved.divisors, study) if settings else []
    stage("Predicting", 0.5)
    multiplier = Multiplier(weights, saved.lags) if saved.lags else None
    if multiplier and not multiplier.stable:
        raise SpilloverError(
            "Predictions are withheld: with this layer's neighbours, spatial_lag is outside its stable range."
        )
    columns = (
        design.columns(formula, saved.levels) + design.columns(replace(lag_only, intercept=True), saved.levels)[1:]
    )
    beta, theta = _coefficients(saved, [column.name for column in columns], len(design.columns(formula, saved.levels)))

    def reduced_form(current: Mapping[Variable, design.Values]) -> Array:
        x = design.matrix(columns, current, study.rows)
        direct = x @ beta + (weights[0] @ (x @ theta) if saved.durbin else 0)
        return multiplier.apply(direct, tolerance=1e-13) if multiplier else direct

    predicted = reduced_form(values)
    fields = {"predicted": predicted}
    if actual:
        fields["pred_error"] = actual[0][study.rows] - predicted
    results: dict[str, Any] = {
        "model": saved.kind,
        "dependent": response.name,
        "prediction": {"min": predicted.min(), "mean": predicted.mean(), "max": predicted.max()},
        **({"neighbours": neighbours.describe(study, weights[0])} if weights else {}),
    }
    if tool.change_field:
        changed, after = _changed(tool, study, used, where, spelling)
        (own,) = study.names(tool.change_field)
        _check_estimated(study, saved, [c for c in columns if own in {spelling[f] for f in c.fields}])
        effect = reduced_form(_with_saved_levels(study, saved, after)) - predicted
        fields |= {"pred_new": predicted + effect, "effect": effect, "changed": changed.astype(int)}
        sums = {"total": effect.sum(), "at_changed": effect[changed].sum(), "elsewhere": effect[~changed].sum()}
        results["change"] = {"features": changed.sum(), **sums}
    shown, title = ("effect", "Effect of the change") if tool.change_field else ("predicted", "Prediction")
    return Outcome(results, lambda: fields, shown, lambda: Pictures(fields[shown], title))


def _condition(text: str | None, fields: list[str]) -> list[Variable]:
    try:
        return list(filter(None, [parse(f"{text} ~ 1", fields).response])) if text else []
    except SpilloverError as error:
        raise SpilloverError(
            f'CHANGE_WHERE takes a condition such as TOWN == "Salem" & RM > 6, with no quotes round a field. {error}'
        ) from None


def _weights(settings: _SavedNeighbours, divisors: list[float], study: Study) -> list[Weights]:
    """A coefficient belongs to the scale of the weights that it was fitted with, so their divisors are kept."""
    raw = map(neighbours.require_links, neighbours.raw_weights(settings, study))
    return [w.divided(d) if d else neighbours.normalised(settings, w) for w, d in zip_longest(raw, divisors)]


def _neighbour_settings(tool: Predict, saved: SavedModel, study: Study) -> _SavedNeighbours:
    values = {
        p.name: saved.parameters.get(p.key)
        for p in _SavedNeighbours.parameters()
        if p.name not in ("report", "results")
    }
    values |= {"input": tool.input, "id": tool.id or values["id"]}
    if values["distance"]:
        values["quartile"] = None  # the band stays as it was fitted
    layer, located_by = study.layer, values["coordinates"]
    if tool.coordinates or tool.crs:
        values |= {"coordinates": tool.coordinates, "crs": tool.crs}
    elif isinstance(located_by, list) and all(similar_fields(str(name), layer.field_names) for name in located_by):
        study.notes.remark(f"As in the model, the features are located by the fields {listing(located_by)}.")
    elif layer.crs:
        values |= {"coordinates": None, "crs": None}
    if tool.weights:
        values |= {**dict.fromkeys(RULE_PARAMETERS.split()), "weights": tool.weights}
    settings = _SavedNeighbours.create(values)
    if max(len(settings.weights), 1) != max(len(saved.lags), 1):
        raise SpilloverError(
            f"The model needs {counted(max(len(saved.lags), 1), 'weights file')}: give WEIGHTS one for each lag."
        )

    def found(path: str) -> str:
        """A file that has moved together with the results file is looked for beside it."""
        beside = Path(tool.model).with_name(PureWindowsPath(path).name or "weights")
        return str(beside) if not tool.weights and not os.path.exists(path) and os.path.exists(beside) else path

    return replace(settings, weights=tuple(map(found, settings.weights)))


def _with_saved_levels(
    study: Study, saved: SavedModel, values: Mapping[Variable, design.Values]
) -> dict[Variable, design.Values]:
    found = dict(values)
    for variable, value in values.items():
        if isinstance(value, Categories):
            known = saved.levels[variable.name]
            codes = np.array([*(same_level(level, known) for level in value.levels), -1])[value.codes]
            unseen = [value.levels[code] for code in np.unique(value.codes[study.rows][codes[study.rows] < 0])]
            if unseen:
                raise SpilloverError(
                    f"{variable.name} has values that the model never saw: {listing(unseen)}. Recode them, or fit the"
                    " model again."
                )
            found[variable] = Categories(codes, known)
    return found


def _check_estimated(study: Study, saved: SavedModel, changed: list[design.Column]) -> None:
    dropped = [c.name for c in changed if c.name not in (*saved.coefficients, *saved.durbin.values())]
    if dropped:
        study.notes.warn(
            f"The effect leaves out {listing(dropped)}, which the fit dropped as constant or collinear.",
            "Fit the model on data in which that varies.",
        )


def _coefficients(saved: SavedModel, names: list[str], own: int) -> tuple[Array, Array]:
    """β and θ for the named columns, of which the first `own` are regressors. A term dropped from the fit has 0."""
    beta = {name: value for name, value in saved.coefficients.items() if name not in saved.durbin}
    theta = {base: saved.coefficients[name] for name, base in saved.durbin.items()}
    stray = (set(beta) - set(names[:own])) | (set(theta) - set(names))
    if stray:
        raise SpilloverError(
            f"The results file is damaged: its design does not give the term {listing(sorted(stray))}. Fit the model"
            " again."
        )
    return np.array([beta.get(name, 0.0) for name in names]), np.array([theta.get(name, 0.0) for name in names])


def _changed(
    tool: Predict, study: Study, used: list[Variable], where: list[Variable], spelling: Mapping[str, str]
) -> tuple[Array, dict[Variable, design.Values]]:
    """Which of the rows change, and the variables afterwards."""
    assert tool.change is not None
    (own,) = study.names(tool.change_field)
    inputs = {name for variable in used for name in variable.fields}
    name = next((name for name in inputs if spelling[name] == own), None)
    if name is None:
        raise SpilloverError(
            f"The model does not use {own} as a regressor, so changing it does nothing. It uses"
            f" {listing(sorted(inputs), most=20)}."
        )
    chosen = np.ones(study.count, bool)
    for condition in variables.tie_breakers(design.evaluate(variable, study.fields) for variable in where):
        chosen &= np.nan_to_num(condition) != 0
    if not chosen[study.rows].any():
        raise SpilloverError("No feature meets CHANGE_WHERE. Check the condition, and the spelling of any text in it.")
    old = study.fields.numbers(name)
    new = {"add": old + tool.change, "percent": old * (1 + tool.change / 100), "set": np.full(len(old), tool.change)}[
        tool.change_as
    ]
    fields = Fields({**study.fields.values, name: np.where(chosen, new, old)}, study.notes)
    after = {variable: design.evaluate(variable, fields) for variable in used}
    for variable, value in after.items():
        lost = np.flatnonzero(design.missing(value)[study.rows])
        if len(lost):
            raise SpilloverError(
                f"After the change, {variable.name} is undefined at {study.describe(lost)}. Use a smaller change."
            )
    return chosen[study.rows], after
