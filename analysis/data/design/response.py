"""What kind of quantity the dependent variable is."""

import re

import numpy as np

from ....core import Notes, SpilloverError, clipped
from ....core.arrays import Array
from ....files.values.columns import Categories
from ....files.values.formula import Variable
from ....files.values.model_matrix import Values
from ..sample import Sample

SMALL_COUNT = 10  # the median of counts, up to which a straight line suits them badly
_COUNTED = re.compile(r"(?i)case(s|_)|death|(?<![a-z])counts?(?![a-z])|crash|accident|incident|admission|crimes")
_FOR_COUNTS = "If they are counts, use the glm tool for what goes with them, or the risk tool for where rates are high."


def is_yes_or_no(y: Array) -> bool:
    return all(((part == 0) | (part == 1)).all() for part in (y[:100], y))


def is_counts(y: Array) -> bool:
    return bool(y.min() >= 0 and (y == np.round(y)).all())


def _is_small_counts(y: Array) -> bool:
    return is_counts(y[:100]) and is_counts(y) and y.min() <= 1 and np.median(y) <= SMALL_COUNT


def point_to_glm(response: str, y: Array, notes: Notes) -> None:
    """Warns if the outcome of a linear model looks like counts, or yes and no."""
    if not _is_small_counts(y):
        return
    if is_yes_or_no(y):
        notes.warn(
            f"{clipped(response)} is only ever 0 or 1, and a straight line can predict chances below 0 or above 1.",
            "For yes/no outcomes, use the glm tool; or the risk tool, to map the chance.",
        )
    else:
        notes.warn(
            f"{clipped(response)} looks like small counts (whole numbers from {y.min():.0f} to {y.max():,.0f}), and a"
            " straight line can predict fewer than none.",
            _FOR_COUNTS,
        )


def point_to_count_tools(response: str, y: Array, notes: Notes) -> None:
    """Warns if an outcome looks like counts that are too large for `point_to_glm`: by its name, or by its skew."""
    if not is_counts(y) or _is_small_counts(y):
        return
    if _COUNTED.search(response) or (y.min() <= SMALL_COUNT and y.mean() > 1.25 * np.median(y)):
        notes.warn(
            f"{clipped(response)} looks like counts (whole numbers from {y.min():,.0f} to {y.max():,.0f}). This model"
            " ignores the population that they were counted in, so whatever goes with size will seem to raise them.",
            _FOR_COUNTS,
        )


def check_growth(y: Array, exposure: Array, name: str, field: str, notes: Notes) -> None:
    """Warns unless the counts grow about as the exposure does, from its lower half to its upper one."""
    upper = exposure > np.median(exposure)
    if not upper.any() or min(np.count_nonzero(y[half]) for half in (upper, ~upper)) < 20:
        return
    counts, sizes = (values[upper].mean() / values[~upper].mean() for values in (y, exposure))
    name, field = clipped(name), clipped(field)
    problem = f"From the lower half of {field} to the upper it grows {sizes:.3g} times, and {name} {counts:.3g} times."
    if sizes > 2 and counts < sizes**0.25:
        notes.warn(problem, f"If {name} is a rate already, EXPOSURE divides it again: give the count instead.")
    elif counts > max(2, sizes**3):
        notes.warn(problem, "EXPOSURE should be the size itself, such as the population, and not its logarithm.")


def refuse_negative(sample: Sample, name: str, counts: Array) -> None:
    if counts.min() < 0:
        raise SpilloverError(
            f"Counts cannot be negative, but {clipped(name)} is in {sample.describe(np.flatnonzero(counts < 0))}. Give"
            " a code for no data as NO_DATA; for a measured quantity, use the ols tool."
        )


def require_numbers(response: Variable, values: Values, advice: str = "") -> None:
    """Refuses an outcome of categories."""
    if not isinstance(values, Categories):
        return
    holds = f" Field {clipped(response.name)} holds text such as '{clipped(values.levels[0])}'."
    if not advice and len(values.levels) == 2:
        advice = " For a yes/no outcome, use the glm tool."
    raise SpilloverError(
        f"The dependent variable must be numeric, not categories.{'' if response.categorical else holds}{advice}"
    )
