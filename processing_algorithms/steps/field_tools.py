"""The steps of the tools that work on fields without a model: spatiallag and moran."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.diagnostics.moran import CLASSES, LocalMoran, global_moran, local_moran, permutation_p
from ...core.errors import SpilloverError
from ...core.progress import stage
from ...core.weights.matrix import Weights
from ..definition.neighbours import Weighted
from . import neighbours
from .outcome import Outcome, Pictures
from .study import Study

if TYPE_CHECKING:
    from ..moran import Moran
    from ..spatiallag import SpatialLag


def _prepare(tool: Weighted, study: Study, names: list[str], least: int) -> tuple[Array, Weights]:
    study.read(names)
    values = study.numbers(names)
    study.keep(
        {f"{name} is missing": ~np.isfinite(column) for name, column in zip(names, values.T)}, list(values.T), least
    )
    return values[study.rows], neighbours.require_links(neighbours.all_weights(tool, study)[0])


def add_lags(tool: SpatialLag, study: Study) -> Outcome:
    names = study.names(tool.field)
    values, w = _prepare(tool, study, names, least=2)
    lags = {f"W_{name}": lag for name, lag in zip(names, (w @ values).T)}
    first = next(iter(lags))
    results = {"neighbours": neighbours.describe(study, w), "lagged": names}
    return Outcome(results, lambda: lags, first, lambda: Pictures(lags[first], f"Spatial lag of {names[0]}"))


def lisa_fields(local: LocalMoran) -> dict[str, Array]:
    return {
        "lisa_i": local.i,
        "lisa_z": local.z,
        "lisa_p": local.p,
        "lisa_class": np.array(CLASSES, object)[local.classes()],
    }


def moran(tool: Moran, study: Study) -> Outcome:
    (name,) = study.names(tool.field)
    columns, w = _prepare(tool, study, [name], least=4)
    values = columns[:, 0]
    if np.ptp(values) == 0:
        raise SpilloverError(f"{name} is constant, so it has no spatial pattern to test.")
    stage("Moran's I", 0.7)
    test = global_moran(values, w)
    local = local_moran(values, w)
    if tool.permutations:
        overall, p = permutation_p(values, w, tool.permutations, tool.seed)
        test, local = replace(test, p_permutation=overall), replace(local, p=p)
        if tool.permutations < 999:
            study.notes.warn(
                f"With {tool.permutations} permutations no p-value can be below {2 / (tool.permutations + 1):.2g},"
                " which hides clusters.",
                "Use 999 or more.",
            )
    lag = cache(lambda: w @ values)
    results = {
        "field": name,
        "neighbours": neighbours.describe(study, w),
        "tests": {"moran": test},
        "clusters": dict(zip(CLASSES, np.bincount(local.classes(), minlength=len(CLASSES)).tolist())),
    }

    def pictures() -> Pictures:
        z = (values - values.mean()) / values.std()
        return Pictures(local.classes(), "Clusters", (z, w @ z), name)

    return Outcome(
        results, lambda: {f"W_{name}": lag(), **lisa_fields(local), "n_nbrs": w.counts}, "lisa_class", pictures
    )
