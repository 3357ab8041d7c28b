"""What a panel model is told. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class _Estimators(NamedTuple):
    """The keys of the linear family's estimators: for a model with no spatial error, and for one that has it."""

    plain: str
    with_error: str
    needs_balance: bool


_METHODS = {"gm": _Estimators("iv", "kkp", needs_balance=False), "ml": _Estimators("ml", "ml", needs_balance=True)}


@dataclass(frozen=True)
class Specification:
    """The tool's choices EFFECTS, SPATIAL and METHOD."""

    effects: str = "twoway"
    spatial: str = "none"
    method: str = "gm"

    @property
    def has_lag(self) -> bool:
        return self.spatial in ("lag", "both")

    @property
    def has_error(self) -> bool:
        return self.spatial in ("error", "both")

    @property
    def strict(self) -> str | None:
        """The choice that needs a balanced panel, if any."""
        if self.has_error:
            return f"SPATIAL={self.spatial}"
        return f"METHOD={self.method}" if _METHODS[self.method].needs_balance else None

    @property
    def estimator(self) -> str:
        return _METHODS[self.method].with_error if self.has_error else _METHODS[self.method].plain
