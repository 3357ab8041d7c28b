"""What the kriging tool tells its family. This module loads nothing heavy."""

from dataclasses import dataclass

from ..rasters.settings import SurfaceVariables


@dataclass(frozen=True)
class KrigingSettings(SurfaceVariables):
    smoothness: str = "auto"
