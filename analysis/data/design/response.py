"""What kind of quantity the dependent variable is."""

import numpy as np

from ....core import Notes, SpilloverError, clipped
from ....core.arrays import Array
from ....files.values.columns import Categories
from ....files.values.formula import Variable
from ....files.values.model_matrix import Values

SMALL_COUNT = 10  # the median of counts, up to which a straight line suits them badly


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
            "For yes/no outcomes, use the glm tool.",
        )
    else:
        notes.warn(
            f"{clipped(response)} looks like small counts (whole numbers from {y.min():.0f} to {y.max():,.0f}), and a"
            " straight line can predict fewer than none.",
            "If they are counts, use the glm tool.",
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
