"""The mean gaps of groups of rows, as fits that any kind of standard error can serve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.data.design.design import Kind, Term
from ...analysis.inference.fit import Fit, Method
from ...core import SpilloverError, clipped, stage
from ...core.arrays import Array, renumbered
from ...core.effects.fixed import Effects
from ...core.effects.imputation import Imputation
from ...core.effects.transform import Transform
from ...core.estimators.linear import LinearFit, NotIdentified, with_influence
from ...core.linalg import tall_product
from ...reporting import references
from .study import Study

METHOD = Method(
    "imputation", "imputation", "Imputation", (references.IMPUTATION, references.TWO_STAGES), corrects_clusters=False
)
_ENOUGH_ROWS = 10  # for a mean of their own to cost their residuals little


def impute(study: Study) -> Imputation:
    """The fit on the clean rows. It must tell every regressor's slope, and leave some residuals."""
    stage("Fitting the clean rows", 0.1)
    design, clean = study.design, study.exposure.clean
    try:
        imputation = Imputation(study.panel.index, clean, design.y, design.x[:, 1:], study.weights)
    except NotIdentified as error:
        raise SpilloverError(
            f"{clipped(design.names[1 + error.column])} does not vary on the clean rows, beside the effects and the"
            " other variables, so what it does cannot be told from what the policy does. Leave it out."
        ) from None
    if imputation.gaps[clean].std() <= 1e-12 * design.y.std():
        raise SpilloverError(
            f"The effects of units and periods give {design.response} exactly on the clean rows, which leaves nothing"
            " to judge chance by. Use more units or periods."
        )
    return imputation


def _with_paths(study: Study) -> tuple[Transform, Array]:
    """Effects for units and periods, and for each path in each period; and which rows have such an effect, (n,).

    A path is a start, or a ring and the start of the unit that it is round. Left in the residuals, the differences
    between their effects would pass for shocks. One with few rows in a period has no effect of its own.
    """
    index, reached, weights = study.panel.index, study.exposure, study.weights
    paths = renumbered(np.where(reached.clean, 0, 1 + reached.origin * (len(study.rings) + 1) + reached.ring + 1))
    levels = renumbered(paths * index.periods + index.period)
    has_enough = np.bincount(levels, weights) ** 2 >= (_ENOUGH_ROWS - 1e-6) * np.bincount(levels, weights**2)
    has_own = has_enough[levels] & ~reached.clean
    effects = Effects([index.unit, renumbered(has_own * paths * index.periods + index.period)], weights)
    return Transform(effects, study.design.transform.weights), has_own


class MeanGaps:
    """Makes the fits of a study. Their residuals are the gaps less their group's mean, as Gardner has them.

    For errors that are `calibrated` they also lose the effects of the paths. Unless the errors can `judge` the
    groups, those get no tests.
    """

    def __init__(self, study: Study, imputation: Imputation, calibrated: bool, judge: bool) -> None:
        self._study, self._imputation, self._calibrated, self._judge = study, imputation, calibrated, judge
        self._transform, self._x = study.design.transform, imputation.x
        self._unabsorbed = np.zeros(len(imputation.gaps), bool)
        if calibrated:
            self._transform, has_own = _with_paths(study)
            self._x, self._unabsorbed = imputation.x.copy(), study.exposure.treated & ~has_own
            self._transform.apply(self._x)

    def by_step(self, step: Array, ring: Array, names: Sequence[str]) -> Fit:
        """The fit of the treated rows' mean gap at each `step`, by their `names`. Only those get calibrated errors.

        Each row's `step` and `ring` are numbered from 0, or are −1.
        """
        group = np.where(ring >= 0, len(names) + ring, step)
        regression, x = self._regression(group, np.eye(len(names)), len(names))
        return self._fit(regression, x, names, only=len(names))

    def overall(self, step: Array, ring: Array, names: Sequence[str]) -> Fit:
        """The fit of the mean gaps of all the treated rows and of each ring, by their `names`, and of the slopes.

        Treated rows whose path has no effect of its own lose the mean at their step. So the regression may have
        further coefficients, after those of the fit.
        """
        apart, treated = self._unabsorbed & (step > 0), step >= 0
        group = np.where(treated, 0, np.where(ring >= 0, 1 + ring, -1))
        if apart.any():
            group[apart] = len(names) + renumbered(step[apart])
        combining = np.eye(group.max() + 1)
        combining[0] = np.bincount(group[treated], self._study.weights[treated], len(combining))
        combining[0] /= combining[0].sum()
        regression, x = self._regression(group, combining, len(names))
        return self._fit(regression, x, names, only=len(names) + self._x.shape[1])

    def _regression(self, group: Array, combining: Array, first: int) -> tuple[LinearFit, Array]:
        """The regression and its regressors, whose coefficients are `combining` times the leading groups' mean gaps.

        That matrix is square. The slopes come after the `first` so many coefficients.
        """
        imputation, count, slopes = self._imputation, len(combining), self._x.shape[1]
        means = imputation.means(group)
        residuals, dummies = imputation.gaps - np.r_[means, 0][group], 1.0 * (group[:, None] == np.arange(count))
        if self._calibrated:
            self._transform.apply(residuals)
            self._transform.apply(dummies)
        else:
            residuals *= np.sqrt(self._study.weights)
        mixing = np.eye(count + slopes)
        mixing[:count, :count] = combining
        mixing = mixing[np.r_[:first, count : count + slopes, first:count]]
        influence = imputation.influence(np.where(group < count, group, -1))
        influence = tall_product(influence, mixing.T, out=influence)
        regression = with_influence(mixing @ np.r_[means[:count], imputation.slopes], residuals, influence)
        return regression, tall_product(np.hstack([dummies, self._x]), np.linalg.inv(mixing), out=influence)

    def _fit(self, regression: LinearFit, x: Array, names: Sequence[str], only: int) -> Fit:
        design = self._study.design
        terms = [*(Term(name, Kind.NUMBER, testable=self._judge) for name in names), *design.terms[1:]]
        k = len(terms)
        design = replace(design, x=x[:, :k], terms=terms, exogenous=k, transform=self._transform, cleared=None)
        coefficients, z = regression.coefficients[:k], regression.columns[:, :k]
        return Fit(design, METHOD, terms, coefficients, regression, z, np.zeros(k), lambda: x, only=range(only))
