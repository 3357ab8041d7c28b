"""Warnings about what happens over time in a panel, and that its model or its standard errors leave out."""

from __future__ import annotations

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.design.response import is_yes_or_no
from ...analysis.inference.covariance import Covariance
from ...analysis.inference.fit import Fit
from ...core import clipped, listing
from ...core.arrays import Array
from ...core.effects.panel import PanelIndex
from ...files.values.formula import Formula
from ...files.values.formula_parser import parse
from ..linear.fit import LinearModel

_PERSISTENT = 0.15  # correlation from one period to the next, beyond which errors that ignore it are too small
_SHARED = 0.05  # of a variable's changes, beyond which it counts as moving alike in all units


def warn(model: LinearModel, errors: Covariance, index: PanelIndex, persistence: float | None) -> None:
    if persistence is not None:
        _check_persistence(model.fit, errors, persistence)
    if not model.design.transform.absorbs(index.period):
        _check_shared_shocks(model, index)
    _check_past_outcome(model, index)
    _check_staggered(model, index)


def _has_unit_effects(model: LinearModel, index: PanelIndex) -> bool:
    return model.design.transform.absorbs(index.unit) or model.design.transform.theta is not None


def persistence(model: LinearModel, index: PanelIndex) -> float | None:
    """The residuals' correlation from one period to the next, with what unit effects take from it added back."""
    u, cleared = model.innovations, _has_unit_effects(model, index)
    earlier, later = index.pairs(1)
    periods = index.lengths[index.unit[earlier]]
    a, b = u[earlier], u[later]
    squares = (a * a + b * b) / 2
    if len(a) < 30 or not squares.any() or (cleared and periods.max() < 3):
        return None
    return float((a @ b + (squares @ (1 / (periods - 1)) if cleared else 0)) / squares.sum())


def _check_shared_shocks(model: LinearModel, index: PanelIndex) -> None:
    """Warn if the outcome and a regressor move alike in all units, and so look related whether or not they are."""
    sizes = np.bincount(index.period)

    def is_shared(values: Array) -> bool:
        changes = values - index.unit_means(values)[index.unit]
        between, whole = index.period_sums(changes) ** 2 @ (1 / sizes), changes @ changes
        return bool(whole > 1e-20 * (values @ values) and between > max(_SHARED, 4 / sizes.mean()) * whole)

    design = model.design
    means = index.period_sums(model.residuals) / sizes
    if np.ptp(means) <= 1e-6 * model.residuals.std() and len(design.terms) >= index.periods:
        return  # the periods have dummies
    names = [name for name, x in zip(design.names, design.x.T) if is_shared(x)]
    if names and is_shared(design.y):
        design.sample.notes.warn(
            f"Over time {design.response} moves alike in all units, and so {'do' if len(names) > 1 else 'does'}"
            f" {listing(names)}. With no time effects, anything else that changed in those periods passes for their"
            " effect.",
            "Compare with EFFECTS=twoway, or add the period as C(field) to a FORMULA.",
        )


def _check_persistence(fit: Fit, errors: Covariance, persistence: float) -> None:
    ignored = errors.assumes_independence or errors.periods == 0
    if ignored and persistence > max(_PERSISTENT, 3 / np.sqrt(len(fit.z))):
        fit.design.sample.notes.warn(
            f"A unit's residuals persist from one period to the next (correlation {persistence:.2f}), which these"
            " standard errors do not allow for, so they are probably too small.",
            fit.method.calibrating,
        )


def _check_past_outcome(model: LinearModel, index: PanelIndex) -> None:
    """Warn of Nickell's (1981) bias, if a regressor is the last period's outcome."""
    design, (earlier, later) = model.design, index.pairs(1)
    if len(earlier) < 10 or not _has_unit_effects(model, index):
        return
    change = np.std(design.y[later] - design.y[earlier])
    for name, x in zip(design.names[: design.exogenous], design.x.T):
        if np.std(x[later] - design.y[earlier]) < 0.01 * change:
            design.sample.notes.warn(
                f"{clipped(name)} is the last period's {clipped(design.response)}. Beside effects for the units its"
                f" coefficient is biased, by roughly {1 / index.lengths.mean():.2g} or more, and the others with"
                " it, whatever the standard errors.",
                "Leave it out, or use software for dynamic panels.",
            )


def _check_staggered(model: LinearModel, index: PanelIndex) -> None:
    """Point to the did tool, if a regressor goes from 0 to 1 at different times, and stays there."""
    design = model.design
    for name, x in zip(design.names[: design.exogenous], design.x.T):
        if not is_yes_or_no(x):
            continue
        starts = index.first_periods(x == 1)
        before = index.period < starts[index.unit]
        seen = np.unique(starts[index.unit[before]])  # of the units that were seen without it
        is_of_period = (index.period_sums(x) % np.bincount(index.period) == 0).all()
        if np.count_nonzero(seen < index.periods) > 1 and x[~before].all() and not is_of_period:
            design.sample.notes.warn(
                f"{clipped(name)} switches on at different times. If its effect grows or differs, this coefficient can"
                " be far from the mean effect, and even of the wrong sign.",
                "For what a policy did, use the did tool, with this as TREATED.",
            )
            design.sample.notes.handed_on["did"] = _as_policy(design, name)


def _as_policy(design: Design, name: str) -> dict[str, object]:
    """The did tool's values for a study of this regressor, beside the other terms."""
    column = design.regressors[name].column
    assert column
    treatment, saved = column.factors[0][0], design.saved
    formula = parse(f"{saved.response} ~ {saved.terms}", design.sample.source.field_names)
    others = Formula(None, tuple(term for term in formula.terms if term != (treatment,)))
    cleared = dict.fromkeys(["DEPENDENT", "LOG", "EXPLANATORY", "LOG_FIELDS"])
    written = f"{saved.response} ~ {others.right_side}"
    return {**cleared, "FORMULA": written, "TREATED": treatment.fields[0] if len(treatment.program) == 1 else None}
