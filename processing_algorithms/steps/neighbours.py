"""From a tool's neighbour parameters to weights matrices."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Sparse, origins, values_at, with_values
from ...core.errors import SpilloverError
from ...core.notes import counted
from ...core.progress import stage
from ...core.weights import links as build
from ...core.weights.matrix import LinkCounts, Weights
from ...core.weights.values import kernel_weights, varies_within_rows
from ..definition.neighbours import Linked, Neighbours, Weighted
from . import link_files
from .link_files import FileLinks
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
                study.resolved["DISTANCE"] = band or None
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
        flat, tolerance, radius = study.reference.flattened(shapes, tool.tolerance, tool.units)
        links = nearly_contiguous(flat, rook, tolerance, links, radius)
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


def file_weights(tool: Weighted, study: Study, links: FileLinks) -> Weights:
    """Not yet normalised."""
    values, matrix = _use_of_values(tool, study, links), links.matrix
    pattern = _adjusted(tool, study, with_values(matrix, np.ones(matrix.nnz)))
    if values == "binary":
        return Weights(pattern)
    if values != "weights" and links.holds in ("links", "weights"):
        study.notes.remark(f"{links.file.name} holds no distances, so they were measured on the layer.")
        return _of_distance(tool, study, build.lengths(pattern, study.neighbour_space[0]), values, None)
    if pattern.nnz > matrix.nnz:
        if values == "weights" and tool.normalise == "row" and not varies_within_rows(matrix):
            return Weights(pattern)
        matrix = _with_new_links(links, pattern)
    return _of_distance(tool, study, matrix, values, None)


def _use_of_values(tool: Weighted, study: Study, links: FileLinks) -> str:
    """WEIGHT_VALUES, settled by what the file holds."""
    name, values = links.file.name, tool.weight_values
    if links.holds == "links" and values in ("auto", "weights"):
        return "binary"
    if values == "weights" and links.holds == "distances":
        study.notes.warn(
            f"{name} holds distances ({links.evidence}), so as weights its far links count most.",
            "Consider WEIGHT_VALUES=inverse or binary.",
        )
    if values != "auto":
        return values
    if links.holds is None:
        raise SpilloverError(
            f"The values in {name} could be weights or distances: {links.evidence}. Set WEIGHT_VALUES to weights to "
            "use them as they are, to inverse if they are distances, or to binary to count the links equally."
        )
    use = "They were used as they are" if links.holds == "weights" else "Its links count equally"
    study.notes.remark(f"{name} holds {links.holds} ({links.evidence}). {use}; WEIGHT_VALUES changes that.")
    return "weights" if links.holds == "weights" else "binary"


def _with_new_links(links: FileLinks, pattern: Sparse) -> Sparse:
    """The file's values on a pattern with more links. A new link takes the value of its reverse."""
    numbered = with_values(links.matrix, np.arange(1.0, links.matrix.nnz + 1))
    i, j = origins(pattern), pattern.indices
    own, reverse = values_at(numbered, i, j), values_at(numbered, j, i)
    if not (own + reverse).all() and np.ptp(links.matrix.data) > 0:
        raise SpilloverError(
            f"JOIN_ISLANDS cannot tell what a new link should weigh among the values of {links.file.name}. Add"
            " WEIGHT_VALUES=binary."
        )
    return with_values(pattern, links.matrix.data[np.where(own, own, reverse).astype(int) - 1])


def _of_distance(tool: Weighted, study: Study, distances: Sparse, values: str, band: float | None) -> Weights:
    """`weights` and `distance` keep the values as they are. A link that weighs 0 is no link."""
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
    matrix = distances.copy()
    matrix.eliminate_zeros()
    return Weights(matrix)


def normalised(tool: Weighted, weights: Weights) -> Weights:
    if tool.normalise == "row" and weights.matrix.data.min(initial=0) < 0:
        raise SpilloverError(
            "Some weights are negative, so rows cannot be scaled to sum to 1. Set NORMALISE to spectral, minmax or"
            " none."
        )
    return weights.normalised(tool.normalise)


def raw_weights(tool: Weighted, study: Study) -> list[Weights]:
    """One matrix for each WEIGHTS file, or the one that the neighbour rule gives."""
    from_files = [file_weights(tool, study, link_files.load(study, path)) for path in tool.weights_files]
    return from_files or [built_weights(tool, study)]


def all_weights(tool: Weighted, study: Study) -> list[Weights]:
    return [normalised(tool, weights) for weights in raw_weights(tool, study)]


def require_links(weights: Weights) -> Weights:
    if not weights.matrix.nnz:
        raise SpilloverError(
            "No feature has a neighbour. Use knn neighbours, a wider DISTANCE, or a TOLERANCE for polygons with gaps."
        )
    return weights


def describe(study: Study, weights: Weights, name: str = "") -> LinkCounts:
    """The counts for RESULTS, with a word to the user about islands and separate groups."""
    summary, under = weights.summary(), f" in {name}" if name else ""
    islands = np.flatnonzero(weights.counts == 0)
    if len(islands):
        study.notes.warn(
            f"{counted(len(islands), 'island')}{under}, with no neighbours and so a spatial lag of 0:"
            f" {study.describe(islands)}.",
            "That can distort a spatial coefficient. To give them neighbours, tick 'Join islands' (JOIN_ISLANDS), or"
            " use the K nearest as neighbours.",
        )
    if summary.components > len(islands) + 1:
        study.notes.remark(f"The neighbours{under} form {summary.components:,} components, with no links between them.")
    return summary
