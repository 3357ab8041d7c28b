"""From a tool's neighbour parameters to weights matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Sparse, origins, with_values
from ...core.errors import SpilloverError
from ...core.notes import counted
from ...core.progress import stage
from ...core.weights import links as build
from ...core.weights.matrix import Weights
from ...core.weights.values import kernel_weights
from ..definition.neighbours import Linked, Neighbours, Weighted
from . import link_files
from .study import Study

_DEFAULT_K = 8


def find_links(tool: Neighbours, study: Study) -> tuple[Sparse, float | None]:
    """The links by the tool's rule, and the distance of the band if it is one."""
    stage("Finding neighbours", 0.2)
    rule, band = tool.rule, None
    if rule == "auto":
        rule = "queen" if study.geometry is not None and study.geometry.dimension == 2 else "knn"
    study.resolved["NEIGHBOURS"] = rule
    if rule in ("queen", "rook"):
        links = build.higher_order(_contiguous(tool, study, rule), tool.order)
    elif rule == "group":
        links = build.same_group(study.codes("group"))
    else:
        space = study.neighbour_space[0]
        study.resolved["METRIC"] = space.metric.name
        if rule == "knn":
            study.resolved["K"] = tool.k or min(_DEFAULT_K, space.n - 1)
            links = build.nearest(space, study.resolved["K"])
        elif rule == "band":
            band = tool.distance or (
                build.distance_quantile(space, tool.quartile / 4) if tool.quartile else build.smallest_band(space)
            )
            if not tool.distance:
                study.notes.remark(f"The distance band is {band:.6g} {study.neighbour_space[1]}".rstrip() + ".")
            links = build.band(space, band)
        else:
            links = build.triangulated(space, influence=rule == "soi")
    return _adjusted(tool, study, links), band


def _contiguous(tool: Neighbours, study: Study, rule: str) -> Sparse:
    from ...core.space.contiguity import contiguity, nearly_contiguous

    geometry, rook = study.geometry, rule == "rook"
    if geometry is None or geometry.shapes is None or geometry.dimension < 1 + rook:
        raise SpilloverError(
            f"{rule.capitalize()} neighbours need polygons, which this layer lacks. Use knn, band or delaunay"
            " neighbours."
        )
    shapes = geometry.shapes[study.rows]
    links = contiguity(shapes, rook, study.reference.degrees)
    if tool.tolerance:
        flat, tolerance = study.reference.flat_tolerance(
            shapes, geometry.centres[study.rows], tool.tolerance, tool.units
        )
        links = nearly_contiguous(flat, rook, tolerance, links)
    return links


def _adjusted(tool: Linked, study: Study, links: Sparse) -> Sparse:
    if tool.mutual:
        links = build.mutual(links)
    return build.join_islands(links, study.neighbour_space[0]) if tool.join_islands else links


def built_weights(tool: Weighted, study: Study) -> Weights:
    """Not yet normalised."""
    assert isinstance(tool, Neighbours)
    links, band = find_links(tool, study)
    values = "kernel" if tool.kernel_by_default else tool.weight_values
    if values in ("auto", "binary", "weights"):
        return Weights(links)
    return _of_distance(
        tool, study, build.lengths(links, study.neighbour_space[0]), values, None if tool.join_islands else band
    )


def file_weights(tool: Weighted, study: Study, path: str) -> tuple[Weights, Sparse | None]:
    """The weights, not yet normalised, and the file's distances if that is what it holds."""
    links = link_files.load(study, path)
    kind, evidence = link_files.holds(study, links)
    name, values, matrix = links.file.name, tool.weight_values, links.matrix
    if values == "auto":
        if kind is None:
            raise SpilloverError(
                f"The values in {name} could be weights or distances: {evidence}. Set WEIGHT_VALUES to weights to use "
                "them as they are, to inverse if they are distances, or to binary to count the links equally."
            )
        values = "weights" if kind == "weights" else "binary"
        if kind != "links":
            use = "They were used as they are" if kind == "weights" else "Its links count equally"
            study.notes.remark(f"{name} holds {kind} ({evidence}). {use}; WEIGHT_VALUES changes that.")
    elif values == "weights" and kind == "distances":
        study.notes.warn(
            f"{name} holds distances ({evidence}), so as weights its far links count most.",
            "Consider WEIGHT_VALUES=inverse or binary.",
        )
    distances = matrix if kind == "distances" else None

    if values == "binary" or kind == "links" or (kind == "weights" and values != "weights"):
        matrix = _adjusted(tool, study, with_values(matrix, np.ones(matrix.nnz)))
        if values in ("binary", "weights"):
            return Weights(matrix), distances if distances is not None and distances.nnz == matrix.nnz else None
        study.notes.remark(f"{name} holds no distances, so they were measured on the layer.")
        return _of_distance(tool, study, build.lengths(matrix, study.neighbour_space[0]), values, None), None

    if tool.join_islands and (matrix.data != matrix.data[:1]).any():
        raise SpilloverError(
            f"JOIN_ISLANDS cannot tell what a new link should weigh among the values of {name}. Add"
            " WEIGHT_VALUES=binary."
        )
    matrix = _without_zeros(matrix) if values == "weights" else _of_distance(tool, study, matrix, values, None).matrix
    if tool.mutual or tool.join_islands:
        # A new link weighs what its reverse does; an island's weighs what all the others do.
        added = _adjusted(tool, study, with_values(matrix, np.ones(matrix.nnz))) - with_values(
            matrix, np.ones(matrix.nnz)
        )
        matrix, distances = (
            matrix + (added * (matrix.data[0] if matrix.nnz else 1) if tool.join_islands else added.multiply(matrix.T)),
            None,
        )
    return Weights(matrix), distances


def _without_zeros(matrix: Sparse) -> Sparse:
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    return matrix


def _of_distance(tool: Weighted, study: Study, distances: Sparse, values: str, band: float | None) -> Weights:
    if values == "kernel":
        distances = kernel_weights(distances, tool.kernel, band)
    elif values == "inverse":
        zero = distances.data <= 0
        if zero.any():
            raise SpilloverError(
                "Inverse distance would divide by zero:"
                f" {study.describe(np.unique(np.r_[origins(distances)[zero], distances.indices[zero]]))} are"
                " coincident. Merge those features, or use kernel or binary weights."
            )
        distances = with_values(distances, distances.data**-tool.power)
    return Weights(_without_zeros(distances))


def normalised(tool: Weighted, weights: Weights) -> Weights:
    if tool.normalise == "row" and weights.matrix.data.min(initial=0) < 0:
        raise SpilloverError(
            "Some weights are negative, so rows cannot be scaled to sum to 1. Set NORMALISE to spectral, minmax or"
            " none."
        )
    return weights.normalised(tool.normalise)


def all_weights(tool: Weighted, study: Study) -> list[Weights]:
    """One normalised matrix for each WEIGHTS file, or the one that the neighbour rule gives."""
    found = [file_weights(tool, study, path)[0] for path in tool.weights_files] or [built_weights(tool, study)]
    return [normalised(tool, weights) for weights in found]


def require_links(weights: Weights) -> Weights:
    if not weights.matrix.nnz:
        raise SpilloverError(
            "No feature has a neighbour. Use knn neighbours, a wider DISTANCE, or a TOLERANCE for polygons with gaps."
        )
    return weights


def describe(study: Study, weights: Weights, name: str = "") -> dict[str, Any]:
    """The counts for RESULTS, with a word to the user about islands and separate groups."""
    summary, under = weights.summary(), f" in {name}" if name else ""
    islands = np.flatnonzero(weights.counts == 0)
    if len(islands):
        study.notes.warn(
            f"{counted(len(islands), 'island')}{under}, with no neighbours and so a spatial lag of 0:"
            f" {study.describe(islands)}.",
            "To give them neighbours, tick 'Join islands' (JOIN_ISLANDS), or use the K nearest as neighbours.",
        )
    if summary["components"] > len(islands) + 1:
        study.notes.remark(
            f"The neighbours{under} form {summary['components']:,} components, with no links between them."
        )
    return summary
