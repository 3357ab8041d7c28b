"""What the risk tool tells its family. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass

from ..rasters.settings import SurfaceVariables

USUAL_PER = 100_000


@dataclass(frozen=True)
class RiskSettings(SurfaceVariables):
    exposure: str | None = None
    per: float = USUAL_PER
    family: str = "poisson"
