"""What each coefficient of a model stands for. Its name is the user's text, and says nothing of that."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    INTERCEPT = auto()
    NUMBER = auto()
    LEVEL = auto()  # one level of a categorical variable
    LAG = auto()
    ERROR = auto()


@dataclass(frozen=True)
class Term:
    """One coefficient of a model. An `entangled` one cannot change alone, and one on too few rows is not `testable`.

    A Durbin term is the `lag_of` a column, and has that column's kind. One that belongs to a `regime` was split from
    the term `whole`. A level has the name of its `variable`.
    """

    name: str
    kind: Kind
    entangled: bool = False
    lag_of: str | None = None
    testable: bool = True
    regime: str | None = None
    whole: str | None = None
    variable: str | None = None


ERROR_TERM = Term("spatial_error", Kind.ERROR)


def lag_terms(count: int) -> list[Term]:
    return [Term(f"spatial_lag_{j + 1}" if j else "spatial_lag", Kind.LAG) for j in range(count)]


def is_reserved(name: str) -> bool:
    return re.fullmatch(r"spatial_error|spatial_lag(_\d+)?", name) is not None
