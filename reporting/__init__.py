"""Words, tables, plots and maps. It knows no model.

Here are the parts that a run's output is made of, and the writing of numbers. They load nothing heavy.
"""

from .formatting import (
    DESIGNS,
    STANDARD_ERRORS,
    amount,
    amounts_between,
    bandwidth_words,
    bound_cell,
    length_words,
    number,
    p_cell,
    p_words,
    range_words,
    ratio_words,
    signed,
)
from .output import Field, Figure, Focus, Intervals, Part, RunOutput, Scatter, Section, Tested
