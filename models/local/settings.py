"""What the local tool tells its family. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass

from ...analysis.data.settings import Needs, VariableSettings
from ...core import SpilloverError


@dataclass(frozen=True)
class LocalSettings(VariableSettings):
    """The variables, the fields or terms whose slopes may be `varying`, the `method`, and any of its `bandwidths`."""

    varying: tuple[str, ...] = ()
    method: str = "surface"
    bandwidths: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for count in self.bandwidths:
            if count != int(count):
                raise SpilloverError(f"BANDWIDTHS are counts of neighbours, so {count:g} should be a whole number.")
        if self.method == "gwr" and len(self.bandwidths) > 1:
            raise SpilloverError("GWR has one bandwidth for all its terms. Give one in BANDWIDTHS, or use METHOD=mgwr.")

    @property
    def needs(self) -> Needs:
        return Needs(repeats=True)
