"""Words, tables, plots and maps. It knows no model.

Here are the parts that a run's output is made of, and the writing of numbers. They load nothing heavy.
"""

from .formatting import DESIGNS, STANDARD_ERRORS, bandwidth_words, bound_cell, number, p_cell, p_words, range_words
from .output import Field, Figure, Intervals, Part, RunOutput, Scatter, Section
