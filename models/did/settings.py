"""What the did tool is told. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass

from ...analysis.data.settings import VariableSettings
from ...core import SpilloverError, limits


@dataclass(frozen=True)
class PolicySettings(VariableSettings):
    """The outcome and any regressors; the field that says who is `treated` or when they `start`; and any `rings`."""

    treated: str | None = None
    start: str | None = None
    rings: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not (self.formula or self.dependent):
            raise SpilloverError("Choose the DEPENDENT field, or write a FORMULA such as log(y) ~ 1.")
        if self.explanatory:
            super().__post_init__()
        if not (self.treated or self.start):
            raise SpilloverError(
                "Say where the policy applies: give START, the field with each unit's first treated period, or"
                " TREATED, one that is 1 in the treated rows and 0 in the others."
            )
        if len(self.rings) > limits.RINGS:
            raise SpilloverError(f"RINGS has {len(self.rings):,} distances, more than the limit of {limits.RINGS}.")
