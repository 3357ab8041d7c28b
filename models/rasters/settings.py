"""What a model that may read and write rasters is told. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...analysis.data.settings import Needs, VariableSettings
from ...core import SpilloverError


@dataclass(frozen=True)
class SurfaceVariables(VariableSettings):
    """The variables, of which some may be `rasters`, and there may be none but the outcome."""

    rasters: tuple[str, ...] = ()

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

    def __post_init__(self) -> None:
        if self.surface and Path(self.surface).suffix.lower() not in (".tif", ".tiff"):
            raise SpilloverError("SURFACE is written as a GeoTIFF, so its name must end in .tif.")
