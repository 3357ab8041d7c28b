"""What the kriging tool tells its family. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...analysis.data.settings import Needs, VariableSettings
from ...core import SpilloverError


@dataclass(frozen=True)
class KrigingSettings(VariableSettings):
    """The variables, of which there may be none but the outcome, and the surface's `smoothness`."""

    rasters: tuple[str, ...] = ()
    smoothness: str = "auto"

    def __post_init__(self) -> None:
        if self.formula or self.explanatory:
            super().__post_init__()
        elif not self.dependent:
            raise SpilloverError("Choose the DEPENDENT field, or write a FORMULA.")

    @property
    def needs(self) -> Needs:
        return Needs(repeats=True)


@dataclass(frozen=True)
class GridSettings:
    """Where a raster of the values goes, if anywhere, and its cells. The `mask` comes with the run's other layers."""

    surface: str | None = None
    cell_size: float | None = None
    mask: Any = None
