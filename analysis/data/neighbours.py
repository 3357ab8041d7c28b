"""From neighbour settings to weights matrices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import SpilloverError, counted, stage
from ...core.arrays import Sparse, origins, values_at, with_values
from ...core.weights import builders
from ...core.weights.matrix import LinkCounts, Weights
from ...core.weights.values import kernel_weights, varies_within_rows
from ...files.weights.matching import lists_pairs_once
from . import weights_files
from .sample import Sample
from .settings import NeighbourSettings
from .weights_files import FileLinks

_JOIN_THEM = "That can distort a spatial coefficient. To give them neighbours, set JOIN_ISLANDS, or use NEIGHBOURS=knn."
_DEFAULT_K = 8


class Links(NamedTuple):
    matrix: Sparse
    band: float | None  # its distance, where the rule is a band


def find_links(sample: Sample, settings: NeighbourSettings) -> Links:
    stage("Finding neighbours", 0.2)
    rule, band, settled = settings.neighbours, None, sample.notes.settled
    if rule == "auto":
        rule = "queen" if sample.geometry is not None and sample.geometry.dimension == 2 else "knn"
    settled["NEIGHBOURS"] = rule
    if rule in ("queen", "rook"):
        links = builders.higher_order(_contiguous(sample, settings, rule), settings.order)
    elif rule == "group":
        assert settings.group
        links = builders.same_group(sample.codes(settings.group))
    else:
        space, unit = sample.neighbour_ruler
        settled["METRIC"] = space.metric.name
        if rule == "knn":
            k = settled["K"] = settings.k or min(_DEFAULT_K, space.n - 1)
            links = builders.nearest(space, k)
        elif rule == "band":
            band = settings.distance
            if not band:
                quartile = settings.quartile
                band = builders.distance_quantile(space, quartile / 4) if quartile else builders.smallest_band(space)
                settled["DISTANCE"] = band or None
                in_km = f" ({band / 1_000:,.4g} km)" if unit == "m" and band >= 1_000 else ""
                sample.notes.remark(f"The distance band is {band:.6g} {unit}".rstrip() + f"{in_km}.")
            links = builders.band(space, band)
        else:
            links = builders.triangulated(space, influence=rule == "soi")
    return Links(_adjusted(sample, settings, links), band)


def _contiguous(sample: Sample, settings: NeighbourSettings, rule: str) -> Sparse:
    from ...core.space.contiguity import contiguity, nearly_contiguous

    geometry, rook = sample.geometry, rule == "rook"
    if geometry is None or geometry.shapes is None or geometry.dimension < (2 if rook else 1):
        raise SpilloverError(
            f"{rule.capitalize()} neighbours need polygons, which this layer lacks. Use NEIGHBOURS=knn, band or"
            " delaunay."
        )
    shapes = geometry.shapes[sample.rows]
    outlines = geometry.outlines and geometry.outlines.of_rows(sample.rows)
    links = contiguity(shapes, rook, sample.reading.reference.degrees, outlines)
    if settings.tolerance:
        units = sample.source.settings.units
        flat, tolerance, radius = sample.reading.reference.flattened(shapes, settings.tolerance, units)
        links = nearly_contiguous(flat, rook, tolerance, links, radius)
    return links


def _adjusted(sample: Sample, settings: NeighbourSettings, links: Sparse) -> Sparse:
    if settings.mutual:
        links = builders.mutual(links)
    return builders.join_islands(links, sample.neighbour_ruler.space) if settings.join_islands else links


def built_weights(sample: Sample, settings: NeighbourSettings) -> Weights:
    """The weights that the neighbour rule gives, not yet normalised."""
    return weighed(sample, settings, *find_links(sample, settings))


def weighed(sample: Sample, settings: NeighbourSettings, links: Sparse, band: float | None) -> Weights:
    """The weights of a rule's links, not yet normalised."""
    values = settings.weight_values
    if values in ("auto", "binary", "weights"):
        return Weights(links)
    distances = builders.lengths(links, sample.neighbour_ruler.space)
    return _of_distance(sample, settings, distances, values, None if settings.join_islands else band)


def file_weights(sample: Sample, settings: NeighbourSettings, links: FileLinks) -> Weights:
    """The weights that a file's links give, not yet normalised."""
    values, matrix = _use_of_values(sample, settings, links), links.matrix
    if not settings.mutual and lists_pairs_once(links.file):
        sample.notes.warn(
            f"No link in {links.file.name} has its reverse, so each was taken to go one way only.",
            "If the file lists each pair of neighbours once, set MUTUAL.",
        )
    pattern = _adjusted(sample, settings, with_values(matrix, np.ones(matrix.nnz)))
    if values == "binary":
        return Weights(pattern)
    if values != "weights" and links.holds in ("links", "weights"):
        sample.notes.remark(f"{links.file.name} holds no distances, so they were measured on the layer.")
        return _of_distance(sample, settings, builders.lengths(pattern, sample.neighbour_ruler.space), values, None)
    if pattern.nnz > matrix.nnz:
        if values == "weights" and settings.normalise == "row" and not varies_within_rows(matrix):
            return Weights(pattern)
        matrix = _with_new_links(links, pattern)
    return _of_distance(sample, settings, matrix, values, None)


def _use_of_values(sample: Sample, settings: NeighbourSettings, links: FileLinks) -> str:
    """WEIGHT_VALUES, settled by what the file holds."""
    name, values = links.file.name, settings.weight_values
    if links.holds == "links" and values in ("auto", "weights"):
        return "binary"
    if values == "weights" and links.holds == "distances":
        sample.notes.warn(
            f"{name} holds distances ({links.evidence}), so as weights its far links count most.",
            "Consider WEIGHT_VALUES=inverse or binary.",
        )
    if values != "auto":
        return values
    if links.holds is None:
        raise SpilloverError(
            f"The values in {name} could be weights or distances: {links.evidence}. Use WEIGHT_VALUES=weights to "
            "take them as they are, WEIGHT_VALUES=inverse if they are distances, or WEIGHT_VALUES=binary to count the "
            "links equally."
        )
    use = "They were used as they are" if links.holds == "weights" else "Its links count equally"
    sample.notes.remark(f"{name} holds {links.holds} ({links.evidence}). {use}; WEIGHT_VALUES changes that.")
    return "weights" if links.holds == "weights" else "binary"


def _with_new_links(links: FileLinks, pattern: Sparse) -> Sparse:
    """The file's values on a pattern with more links. A new link takes the value of its reverse."""
    numbered = with_values(links.matrix, np.arange(1.0, links.matrix.nnz + 1))
    i, j = origins(pattern), pattern.indices
    forward, reverse = values_at(numbered, i, j), values_at(numbered, j, i)
    if not (forward + reverse).all() and np.ptp(links.matrix.data) > 0:
        raise SpilloverError(
            f"JOIN_ISLANDS cannot tell what a new link should weigh among the values of {links.file.name}. Add"
            " WEIGHT_VALUES=binary."
        )
    return with_values(pattern, links.matrix.data[np.where(forward, forward, reverse).astype(int) - 1])


def _of_distance(
    sample: Sample, settings: NeighbourSettings, distances: Sparse, values: str, band: float | None
) -> Weights:
    """The weights for these distances. `weights` and `distance` keep them as they are, and a weight of 0 is no link."""
    if values == "kernel":
        distances = kernel_weights(distances, settings.kernel, band)
    elif values == "inverse":
        zero = distances.data <= 0
        if zero.any():
            raise SpilloverError(
                "Inverse distance would divide by zero:"
                f" {sample.describe(np.unique(np.r_[origins(distances)[zero], distances.indices[zero]]))} are"
                " coincident. Merge those features, or use kernel or binary weights."
            )
        distances = with_values(distances, distances.data**-settings.power)
    matrix = distances.copy()
    matrix.eliminate_zeros()
    return Weights(matrix)


def normalised(weights: Weights, settings: NeighbourSettings) -> Weights:
    if settings.normalise == "row" and weights.matrix.data.min(initial=0) < 0:
        raise SpilloverError(
            "Some weights are negative, so rows cannot be scaled to sum to 1. Set NORMALISE to spectral, minmax or"
            " none."
        )
    return weights.normalised(settings.normalise)


def raw_weights(sample: Sample, settings: NeighbourSettings) -> list[Weights]:
    """One matrix for each WEIGHTS file, or the one that the neighbour rule gives."""
    from_files = [file_weights(sample, settings, weights_files.load(sample, path)) for path in settings.files]
    return from_files or [built_weights(sample, settings)]


def all_weights(sample: Sample, settings: NeighbourSettings) -> list[Weights]:
    return [normalised(raw, settings) for raw in raw_weights(sample, settings)]


def weights(sample: Sample, settings: NeighbourSettings) -> Weights:
    """The one matrix W that most tools use."""
    return require_links(all_weights(sample, settings)[0])


def error_weights(sample: Sample, settings: NeighbourSettings) -> Weights | None:
    """The matrix of ERROR_WEIGHTS, if that is given."""
    if not settings.error_weights:
        return None
    raw = file_weights(sample, settings, weights_files.load(sample, settings.error_weights))
    return require_links(normalised(raw, settings))


def lag_and_error_weights(sample: Sample, settings: NeighbourSettings) -> tuple[Weights, Weights]:
    """W and M. They are one object unless ERROR_WEIGHTS gives another matrix."""
    m, w = error_weights(sample, settings), weights(sample, settings)
    if m is None or not (m.matrix != w.matrix).nnz:
        return w, w
    return w, m


def require_links(weights: Weights) -> Weights:
    if not weights.matrix.nnz:
        raise SpilloverError(
            "No feature has a neighbour. Use NEIGHBOURS=knn, a wider DISTANCE, or a TOLERANCE for polygons with gaps."
        )
    return weights


def describe(sample: Sample, weights: Weights, name: str = "", of_islands: str = _JOIN_THEM) -> LinkCounts:
    """The counts for RESULTS, with a word to the user about separate groups, and this advice on islands."""
    summary, under = weights.summary(), f" in {name}" if name else ""
    islands = np.flatnonzero(weights.counts == 0)
    if len(islands):
        sample.notes.warn(
            f"{counted(len(islands), 'island')}{under}, with no neighbours and so a spatial lag of 0:"
            f" {sample.describe(islands)}.",
            of_islands,
        )
    if summary.components > len(islands) + 1:
        sample.notes.remark(
            f"The neighbours{under} form {summary.components:,} components, with no links between them."
        )
    return summary
