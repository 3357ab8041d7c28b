"""The steps of the weights, distances and inspect tools, which share one summary."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array, Sparse, origins, row_maxima, values_at, with_values
from ...core.errors import SpilloverError
from ...core.progress import stage
from ...core.weights.links import lengths
from ...core.weights.matrix import Weights
from ...core.weights.values import varies_within_rows
from ...files.layer import MemoryLayer
from ...files.weights import format_of, matching
from ...files.weights.linkfile import LinkFile
from . import link_files, neighbours
from .outcome import Outcome, Pictures
from .study import Study

if TYPE_CHECKING:
    from ..distances import Distances
    from ..inspect import Inspect
    from ..weights import BuildWeights


def build_weights(tool: BuildWeights, study: Study) -> Outcome:
    extension = _begin(study, tool.output)
    raw = neighbours.built_weights(tool, study)
    weights = neighbours.normalised(tool, raw)
    # SWM records the row sums itself, and a kernel's weights only make sense beside its diagonal of 1.
    by_row = tool.normalise == "row"
    saved = raw if by_row and extension in ("swm", "kwt") else weights
    if by_row and extension == "kwt":
        study.notes.remark("A KWT file holds the kernel's own values; rows are normalised when it is read.")
    _warn_of_lost_values(study, extension, raw.matrix)
    return _outcome(study, weights, None, saved.matrix, "weights", study.id_field(), by_row and extension == "swm")


def build_distances(tool: Distances, study: Study) -> Outcome:
    _begin(study, tool.output)
    links = neighbours.find_links(tool, study)[0]
    distances = lengths(links, study.neighbour_space[0])
    return _outcome(study, Weights(links).normalised("row"), distances, distances, "distances", study.id_field())


def inspect_file(tool: Inspect, study: Study) -> Outcome:
    file = study.file(tool.weights)
    if tool.input is None:
        tool.refuse("coordinates crs fields links", "there is no INPUT layer.")
        field = tool.id or file.id_field or (None if matching.in_record_order(file) else "Unknown")
        study.tool, study.layer = replace(tool, id=field), _layer_of(file, field)
    extension = _begin(study, tool.output)
    links, as_found = link_files.load(study, tool.weights), tool.weight_values == "auto"
    if links.holds is None and as_found:
        study.notes.warn(
            f"The values in {file.name} could be weights or distances: {links.evidence}. Here its links count equally.",
            "Set WEIGHT_VALUES when you use it in a model.",
        )
        tool = replace(tool, weight_values="binary")
    raw = neighbours.file_weights(tool, study, links)
    same_links = not (tool.mutual or tool.join_islands)

    saved, kind = raw.matrix, "weights"
    if extension and as_found and links.holds in ("distances", None):
        if extension == "gwt" and same_links:
            saved, kind = links.matrix, links.holds or "unknown"
        else:
            study.notes.warn(
                f"The converted file keeps the links of {file.name} but not its values.",
                "To keep distances, convert to GWT and add no links.",
            )
    _warn_of_lost_values(study, extension, saved)

    distances = links.matrix if links.holds == "distances" and same_links else None
    standardised = file.standardised and extension == "swm"
    outcome = _outcome(
        study, neighbours.normalised(tool, raw), distances, saved, kind, study.id_field(file), standardised
    )
    outcome.results["file"] = {
        "name": file.name,
        "format": format_of(Path(tool.weights)),
        "holds": links.holds,
        "id_field": file.id_field,
    }
    if distances is not None and distances.nnz:
        outcome.results["distances"]["units"] = "the file's units"
    return outcome


def _layer_of(file: LinkFile, field: str | None) -> MemoryLayer:
    """A stand-in for the layer, from the file's own ids."""
    count = max(file.count or 0, len(file.ids))
    if count > len(file.ids) + 10_000_000:
        file.fail(1, f"the header counts {count:,} features, but the file has {len(file.ids):,} ids.")
    if field is None:
        return MemoryLayer(Path(file.name).stem, "", {"record": np.arange(count)})
    if count > len(file.ids):
        raise SpilloverError(
            f"{file.name} does not list the ids of its {count - len(file.ids):,} islands. Give the INPUT layer too."
        )
    return MemoryLayer(Path(file.name).stem, "", {field: np.array(file.ids, object)})


def _begin(study: Study, output: str | None) -> str | None:
    extension = format_of(Path(output)) if output else None
    study.read([])
    study.keep({})
    if output and not study.tool.id and study.tool.name != "inspect":
        study.notes.remark(
            "With no ID field the file refers to record order, so it fits only while the layer keeps its order."
        )
    return extension


def _warn_of_lost_values(study: Study, extension: str | None, matrix: Sparse) -> None:
    if extension == "gal" and varies_within_rows(matrix):
        study.notes.warn(
            "A GAL file keeps who is whose neighbour, but not what the links weigh.",
            "Save as GWT or SWM to keep the weights.",
        )


def _spread(values: Array) -> dict[str, float]:
    quartiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    return {**dict(zip(("min", "q1", "median", "q3", "max"), quartiles.tolist())), "mean": float(values.mean())}


def _outcome(
    study: Study,
    weights: Weights,
    distances: Sparse | None,
    saved: Sparse,
    kind: str,
    field: str | None,
    standardised: bool = False,
) -> Outcome:
    stage("Summarising the links", 0.4)
    matrix = weights.matrix
    spread = _spread(weights.counts)
    results: dict[str, Any] = {
        "neighbours": {
            **asdict(neighbours.describe(study, weights)),
            **{key: spread[key] for key in ("q1", "median", "q3")},
            "symmetric": not weights.one_way_links,
            "one_way": weights.one_way_links,
        }
    }
    if distances is None and study.located:
        distances = lengths(matrix, study.neighbour_space[0])
    if distances is not None and distances.nnz:
        units = study.neighbour_space[1] if study.located else ""
        farthest = row_maxima(distances)[np.diff(distances.indptr) > 0]
        results["distances"] = {**_spread(distances.data), "units": units, "farthest": _spread(farthest)}

    def norms() -> dict[str, Any]:
        return {
            "normalise": getattr(study.tool, "normalise", "row"),
            "largest_weight": matrix.data.max(),
            "row_sum_norm": weights.norms[0],
            "column_sum_norm": weights.norms[1],
            "spectral_norm": weights.spectral_norm,
            "stable_range": weights.stable_range,
        }

    if matrix.nnz:
        results["matrix"] = norms

    def links() -> dict[str, Sparse]:
        if distances is None:
            return {"weight": matrix}
        # A distance that gave no weight has no link.
        kept = values_at(distances, origins(matrix), matrix.indices)
        return {"weight": matrix, "distance": with_values(matrix, kept)}

    link_file = cache(lambda: link_files.as_file(study, saved, kind, field, standardised))
    return Outcome(results, pictures=lambda: Pictures(links=matrix), links=links, link_file=link_file)
