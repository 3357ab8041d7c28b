"""How well a model, and least squares, predict features that are left out: one at a time, or a tenth of the map."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.inference.fit import Fit
from ...core import counted, stage, steps
from ...core.arrays import Array
from ...core.linalg import inner, row_products
from ...core.surface.kriging import Guess, Kriging, left_out, predicted_errors, unscaled_root
from ...core.surface.margins import Margins, ends_of
from ...core.surface.matern import Matern
from ...core.surface.places import Places, blocks_of
from ...core.threads import for_each
from ...files.values.scales import Undoing
from ...reporting import Part, Section, number
from .values import COLUMNS, Accuracy, Values, accuracy

_BLOCKS = 10
_SIDE_BY_SIDE = 2_000  # rows, up to which a block has too little work for threads, and little memory


@dataclass(frozen=True)
class Validation:
    """The accuracy where single features are left out (`near`), and where whole blocks are (`far`)."""

    near: Accuracy | None
    far: Accuracy | None


Afar = Callable[[Array, Array, Places], Guess]


class Trial:
    """One way of predicting a design's outcome at its `places`, with the `misses` of the rows when each is left out.

    `afar` takes some rows, the marks of the rest, and the places of those. It gives the rows' misses by the rest.
    """

    def __init__(self, design: Design, places: Places, misses: Guess, afar: Afar) -> None:
        self.design, self.places, self.misses, self._afar = design, places, misses, afar
        self.scores = misses.values / misses.spreads
        self.margins = Margins(places, self.scores)

    @classmethod
    def of_surface(cls, fit: Fit, places: Places, matern: Matern, misses: Guess) -> Trial:
        """The trial of a regression on rows that were whitened for this surface."""
        return cls(fit.design, places, misses, partial(_by_regression, fit, matern))

    @classmethod
    def of_least_squares(cls, fit: Fit, places: Places) -> Trial:
        misses = left_out(fit.regression.residuals, 1.0, fit.regression.leverage)
        return cls.of_surface(fit, places, Matern(0, 0, 0.5), misses)

    def own_values(self, rows: Array, ends: Array) -> Values:
        """What all the other rows say of each of these, on the model's scale."""
        middle = self.design.y[rows] - self.misses.values[rows]
        return Values.around(middle, self.misses.spreads[rows] * self.margins.scales_of(rows), ends)

    def from_afar(self, rows: Array, rest: Array, places: Places, ends: Array) -> Values:
        """What the rows that are marked as the `rest`, and lie at these places, say of some others."""
        misses = self._afar(rows, rest, places)
        scales = Margins(places, self.scores[rest]).scales_at(self.design.sample.points[rows])
        return Values.around(self.design.y[rows] - misses.values, misses.spreads * scales, ends)


def _by_regression(fit: Fit, matern: Matern, rows: Array, rest: Array, places: Places) -> Guess:
    z, regression = fit.z, fit.regression
    hidden = regression.columns[~rest]
    root = unscaled_root(regression.factor.T @ regression.factor - inner(hidden, hidden))
    coefficients = regression.coefficients - root @ (root.T @ (regression.residuals[~rest] @ hidden))
    residuals = fit.design.working_y - z @ coefficients
    if not matern.share:
        return Guess(residuals[rows], np.sqrt(1 + row_products(z[rows] @ root, z[rows] @ root)))
    kriging = Kriging(places, matern, np.column_stack([z, residuals])[rest])
    errors = predicted_errors(kriging, root, fit.design.sample.points[rows], z[rows])
    return Guess(residuals[rows] - errors.values, errors.spreads)


def validate(trials: list[Trial], undo: Undoing) -> list[Validation]:
    """Each trial's accuracy, at a sample of a large layer. A block has no say in the ends of its own intervals.

    The last trial is that of least squares, whose residuals show which rows were entered twice.
    """
    stage("Testing the predictions", 0.3)
    design, everywhere = trials[0].design, trials[0].places
    y, points, residuals = design.y, design.sample.points, np.nan_to_num(trials[-1].misses.values)
    block = blocks_of(everywhere.points, _BLOCKS)[everywhere.of_row]
    rows = trials[0].margins.sampled[0]
    found = np.full((len(trials), 2, 3, len(rows)), np.nan)  # trials × near and far × a value and its ends × rows

    def leave_out(left: int) -> None:
        rest, inside = block != left, block[rows] == left
        places = Places(points[rest], residuals[rest])
        for trial, (near, far) in zip(trials, found):
            ends = ends_of(trial.margins.sampled[1][~inside])
            near[:, inside] = trial.own_values(rows[inside], ends)
            far[:, inside] = trial.from_afar(rows[inside], rest, places, ends)

    if len(y) <= _SIDE_BY_SIDE:
        for_each(leave_out, range(_BLOCKS))
    else:
        list(map(leave_out, steps(range(_BLOCKS))))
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
