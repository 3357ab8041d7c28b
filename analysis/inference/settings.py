"""Which standard errors a run is to have. This module loads nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass

from ...core import SpilloverError
from ..data.settings import Needs, present


@dataclass(frozen=True)
class ErrorSettings:
    """The kind of standard error and its settings. `se` is `auto` or `published` where it depends on the method.

    A panel's `unit` is the cluster, unless another is given. `test` has the user's own restrictions.
    """

    se: str = "auto"
    cluster: str | None = None
    hac_kernel: str = "parzen"
    hac_k: int | None = None
    hac_distance: float | None = None
    hac_rule: str = "auto"
    hac_exponent: float = 0.35
    hac_file: str | None = None
    hac_fields: tuple[str, ...] = ()
    hac_fields_distance: float | None = None
    hac_more_files: tuple[str, ...] = ()
    hac_lags: int | None = None
    unit: str | None = None
    test: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.se == "cluster" and not (self.cluster or self.unit):
            raise SpilloverError("Clustered standard errors need a CLUSTER field.")
        if bool(self.hac_fields) != bool(self.hac_fields_distance):
            raise SpilloverError("HAC_FIELDS and HAC_FIELDS_DISTANCE go together: give both or neither.")

    @property
    def needs(self) -> Needs:
        files = present(self.hac_file, *self.hac_more_files)
        return Needs(self.hac_fields, present(self.cluster), files, map_distances=True)
