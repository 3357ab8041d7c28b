"""The predict tool: a saved model on a layer, before and after a change."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.notes import counted, listing
from ...core.progress import stage
from ...core.text import similar_fields
from ...core.variables import design
from ...core.variables.columns import Categories, Fields
from ...core.variables.formula import Variable, parse
from ...core.weights.multiplier import Multiplier
from ..definition.neighbours import RULE_PARAMETERS, Neighbours, Weighted
from ..definition.parameters import parameter
from . import neighbours, variables
from .outcome import Outcome, Pictures
from .saved_model import SavedModel, read_model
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
    settings = _neighbour_settings(tool, saved) if saved.lags or saved.durbin else None
    if settings:
        study.tool = settings
    else:
        tool.refuse("weights", "this model's predictions do not involve neighbours.")
    formula, lag_only, response = saved.terms, saved.lag_only, saved.response
    used = list(dict.fromkeys([*formula.variables, *lag_only.variables]))
    observed = [response] if all(similar_fields(name, study.layer.field_names) for name in response.fields) else []
    where = (
        parse(f"I({tool.change_where})", study.layer.field_names, response=False).variables if tool.change_where else []
    )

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
    _check_levels(study, saved, values)

    weights = [neighbours.require_links(w) for w in neighbours.all_weights(settings, study)] if settings else []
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
        _check_levels(study, saved, after)
        effect = reduced_form(after) - predicted
        fields |= {"pred_new": predicted + effect, "effect": effect, "changed": changed.astype(int)}
        sums = {"total": effect.sum(), "at_changed": effect[changed].sum(), "elsewhere": effect[~changed].sum()}
        results["change"] = {"features": changed.sum(), **sums}
    shown, title = ("effect", "Effect of the change") if tool.change_field else ("predicted", "Prediction")
    return Outcome(results, lambda: fields, shown, lambda: Pictures(fields[shown], title))


def _neighbour_settings(tool: Predict, saved: SavedModel) -> _SavedNeighbours:
    values = {
        p.name: saved.parameters.get(p.key)
        for p in _SavedNeighbours.parameters()
        if p.name not in ("report", "results")
    }
    values |= {"input": tool.input, "id": tool.id or values["id"]}
    if tool.coordinates or tool.crs:
        values |= {"coordinates": tool.coordinates, "crs": tool.crs}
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


def _check_levels(study: Study, saved: SavedModel, values: Mapping[Variable, design.Values]) -> None:
    for variable, value in values.items():
        if isinstance(value, Categories):
            unseen = {value.levels[code] for code in np.unique(value.codes[study.rows])} - set(
                saved.levels[variable.name]
            )
            if unseen:
                raise SpilloverError(
                    f"{variable.name} has values that the model never saw: {listing(sorted(unseen))}. Recode them, or"
                    " fit the model again."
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
