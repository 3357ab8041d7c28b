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
from ...core.estimators.linear import NotIdentified, with_influence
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


def with_paths(study: Study) -> Transform:
    """Effects for units and periods, and for what the policy does in each period to the rows on each path.

    A path is a start, or a ring and the start of the unit that it is round. Left in the residuals, the differences
    between their effects would pass for shocks. Where a start has few rows, they go by the time since it.
    """
    index, reached, weights = study.panel.index, study.exposure, study.weights

    def with_enough(codes: Array) -> Array:
        """The codes, with 0 in place of any that too few rows have."""
        is_enough = np.bincount(codes, weights) ** 2 >= (_ENOUGH_ROWS - 1e-6) * np.bincount(codes, weights**2)
        return np.where(is_enough[codes], codes, 0)

    def by_period(paths: Array) -> Array:
        return renumbered(paths) * index.periods + index.period

    paths = np.where(reached.clean, 0, 1 + reached.origin * (len(study.rings) + 1) + reached.ring + 1)
    is_large = with_enough(by_period(paths) + 1) > 0
    rest = np.where(is_large, 0, np.where(reached.treated, reached.since + 1, 0)).astype(int)
    fields = [index.unit, renumbered(by_period(np.where(is_large, paths, 0))), renumbered(with_enough(rest))]
    return Transform(Effects([codes for codes in fields if codes.any()], weights), study.design.transform.weights)


class MeanGaps:
    """Makes the fits of a study. For errors that are `calibrated`, their residuals lose the effects of the paths."""

    def __init__(self, study: Study, imputation: Imputation, calibrated: bool) -> None:
        self._study, self._imputation, self._calibrated = study, imputation, calibrated
        self._transform, self._x = study.design.transform, imputation.x
        if calibrated:
            self._transform, self._x = with_paths(study), imputation.x.copy()
            self._transform.apply(self._x)

    def fit(self, group: Array, names: Sequence[str], with_slopes: bool) -> Fit:
        """The fit whose coefficients are the mean gaps of as many groups as have `names`, and the regressors' slopes.

        Its residuals are the gaps less their group's mean, as Gardner has them. Only `with_slopes` are those tested.
        """
        study, imputation, count = self._study, self._imputation, len(names)
        means, dummies = imputation.means(group), 1.0 * (group[:, None] == np.arange(count))
        residuals = imputation.gaps - np.r_[means, 0][group]
        if self._calibrated:
            self._transform.apply(residuals)
            self._transform.apply(dummies)
        else:
            residuals *= np.sqrt(study.weights)
        coefficients, named = np.r_[means[:count], imputation.slopes], np.where(group < count, group, -1)
        regression, x = (
            with_influence(coefficients, residuals, imputation.influence(named)),
            np.hstack([dummies, self._x]),
        )
        # Only calibrated errors can judge a single unit, whose own residuals are fitted away.
        testable = self._calibrated or study.units_among(study.exposure.treated) > 1
        terms = [*(Term(name, Kind.NUMBER, testable=testable) for name in names), *study.design.terms[1:]]
        design = replace(study.design, x=x, terms=terms, exogenous=len(terms), transform=self._transform, cleared=None)
        fit = Fit(design, METHOD, terms, coefficients, regression, regression.columns, np.zeros(len(terms)), lambda: x)
        return replace(fit, only=range(len(terms) if with_slopes else count))
