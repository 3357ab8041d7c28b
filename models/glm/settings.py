"""What a model of counts or yes/no outcomes is told. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass

from ...analysis.data.settings import Needs, VariableSettings


@dataclass(frozen=True)
class GlmSettings(VariableSettings):
    family: str = "auto"
    exposure: str | None = None

    @property
    def needs(self) -> Needs:
        """Places may repeat by period, unless Durbin terms would mix those."""
        return Needs(periods=not self.durbin)
