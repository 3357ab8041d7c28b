"""How well the model, and least squares, predict features that are left out: one at a time, or a tenth of the map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core import counted, stage, steps
from ...core.arrays import Array
from ...core.estimators.linear import LinearFit
from ...core.linalg import inner, row_products
from ...core.surface.kriging import Guess, Kriging, left_out, predicted_errors, unscaled_root
from ...core.surface.margins import Margins, ends_of
from ...core.surface.matern import Matern
from ...core.surface.places import Places, blocks_of
from ...files.values.scales import Undoing
from ...reporting import Part, Section, number
from ..prediction.values import COLUMNS, Accuracy, Values, accuracy
from .fit import KrigingFit, points_of

_BLOCKS = 10


@dataclass(frozen=True)
class Validation:
    """The accuracy where single features are left out (`near`), and where whole blocks are (`far`)."""

    near: Accuracy | None
    far: Accuracy | None


class Trial:
    """One way of predicting, from its `regression`, its surface, and the `misses` of the rows when each is left out."""

    def __init__(self, model: KrigingFit, regression: LinearFit, matern: Matern, misses: Guess) -> None:
        self.model, self.regression, self.matern, self.misses = model, regression, matern, misses
        self.scores = misses.values / misses.spreads
        self.margins = Margins(model.places, self.scores)

    @classmethod
    def of_surface(cls, model: KrigingFit) -> Trial:
        return cls(model, model.fit.regression, model.matern, model.kriging.left_out())

    @classmethod
    def of_least_squares(cls, model: KrigingFit) -> Trial:
        regression = model.least_squares.regression
        return cls(model, regression, Matern(0, 0, 0.5), left_out(regression.residuals, 1.0, regression.leverage))

    def own_values(self, rows: Array, ends: Array) -> Values:
        """What all the other rows say of each of these, on the model's scale."""
        middle = self.model.design.y[rows] - self.misses.values[rows]
        return Values.around(middle, self.misses.spreads[rows] * self.margins.scales_of(rows), ends)

    def from_afar(self, rows: Array, rest: Array, places: Places, ends: Array) -> Values:
        """What the rows that are marked as the `rest`, and lie at these places, say of some others."""
        design, z, regression = self.model.design, self.model.fit.z, self.regression
        hidden = regression.columns[~rest]
        root = unscaled_root(regression.factor.T @ regression.factor - inner(hidden, hidden))
        coefficients = regression.coefficients - root @ (root.T @ (regression.residuals[~rest] @ hidden))
        residuals, points = design.working_y - z @ coefficients, points_of(design.sample)[rows]
        if self.matern.share:
            kriging = Kriging(places, self.matern, np.column_stack([z, residuals])[rest])
            errors = predicted_errors(kriging, root, points, z[rows])
        else:
            errors = Guess(np.zeros(len(rows)), np.sqrt(1 + row_products(z[rows] @ root, z[rows] @ root)))
        scales = Margins(places, self.scores[rest]).scales_at(points)
        return Values.around(design.y[rows] - residuals[rows] + errors.values, errors.spreads * scales, ends)


def validate(trials: list[Trial], undo: Undoing) -> list[Validation]:
    """Each trial's accuracy, at a sample of a large layer. A block has no say in the ends of its own intervals."""
    stage("Testing the predictions", 0.3)
    model = trials[0].model
    y, points = model.design.y, points_of(model.design.sample)
    block = blocks_of(model.places.points, _BLOCKS)[model.places.of_row]
    rows = trials[0].margins.sampled[0]
    found = np.full((len(trials), 2, 3, len(rows)), np.nan)  # trials × near and far × a value and its ends × rows
    for left in steps(range(_BLOCKS)):
        rest, inside = block != left, block[rows] == left
        places = Places(points[rest], model.residuals[rest])
        for trial, (near, far) in zip(trials, found):
            ends = ends_of(trial.margins.sampled[1][~inside])
            near[:, inside] = trial.own_values(rows[inside], ends)
            far[:, inside] = trial.from_afar(rows[inside], rest, places, ends)
    return [Validation(*(accuracy(y[rows], Values(*values), undo) for values in both)) for both in found]


def part(ours: Validation, plain: Validation, outcome: str, rival: str, is_curved: bool) -> Part:
    """The validation beside that of least squares, which is called the `rival`."""
    results = {"validation": {**vars(ours), "least_squares": plain}}
    if not (ours.near and ours.far and plain.near and plain.far):
        return Part(results)
    near, far = (number(each.mae, 3) for each in (plain.near, plain.far))
    findings = [
        f"Left out one at a time, as when filling gaps, the values of {outcome} {ours.near.words}; {rival} is off by"
        f" {near}.",
        f"Left out a tenth of the map at a time, as for a new district, they {ours.far.words}; {rival} is off by"
        f" {far}.",
    ]
    rows = [
        ["One feature at a time", "this model", *ours.near.cells],
        ["", rival, *plain.near.cells],
        ["A tenth of the map at a time", "this model", *ours.far.cells],
        ["", rival, *plain.far.cells],
    ]
    more = f"Errors are in the units of {outcome}, at {counted(ours.near.features, 'feature')}."
    if is_curved:
        errors = [number(each.model_scale.rmse) for each in (ours.near, plain.near, ours.far, plain.far)]
        more += f" On the model's own scale the root mean squared errors are {', '.join(errors)}."
    section = Section("Accuracy at features that were left out", ["Left out", "By", *COLUMNS], rows, (0, 1), (more,))
    return Part(results, findings, lambda: [section], leading=1)
