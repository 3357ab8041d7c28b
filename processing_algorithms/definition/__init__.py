"""What a tool, a parameter and a condition are."""

from .parameters import (
    LAYER_OUTPUTS,
    LISTS,
    OUTPUTS,
    Clause,
    Condition,
    Parameter,
    ends_in,
    includes,
    is_,
    is_not,
    is_not_set,
    is_set,
    only_if,
    when,
)
from .tool import Headline, Outputs, Tool, group, parameter
from .topics import QUESTIONS, TOPICS
