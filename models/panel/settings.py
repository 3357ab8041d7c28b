"""What a panel model is told. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass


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
        return f"SPATIAL={self.spatial}" if self.has_error else "METHOD=ml" if self.method == "ml" else None
