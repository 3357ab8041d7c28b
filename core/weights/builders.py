"""Who is whose neighbour: sparse matrices of ones, with an empty diagonal."""

import numpy as np
from scipy import sparse

from .. import SpilloverError, checkpoint, limits, steps
from ..arrays import Array, Sparse, from_pairs, from_rows, origins, ranges, with_values
from ..linalg import by_blocks
from ..space.index import Space
from ..space.triangulation import site_edges

_NARROW_THE_BAND = "Use a smaller DISTANCE (check UNITS), or NEIGHBOURS=knn."


def check_link_count(count: float, advice: str) -> None:
    if count > limits.LINKS:
        raise SpilloverError(
            f"These neighbours would need about {float(f'{count:.3g}'):,.0f} links, "
            f"more than the limit of {limits.LINKS:,}. {advice}"
        )


def nearest(space: Space, k: int) -> Sparse:
    if k >= space.n:
        raise SpilloverError(f"K is {k:,}, but each feature has only {space.n - 1:,} others. Use a smaller K.")
    check_link_count(space.n * k, "Use a smaller K.")
    others = space.nearest(k)
    by_blocks(lambda rows: others[rows].sort(axis=1), space.n, k)  # which is quicker than scipy's sorting
    return from_rows(np.full(space.n, k), others.ravel())


def band(space: Space, distance: float) -> Sparse:
    """Every pair within the distance, the limit included."""
    if space.n**2 > limits.LINKS:
        check_link_count(space.pairs_within(distance), _NARROW_THE_BAND)
    limit = distance + space.slack(distance)

    def visit(rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        counts, others = [], []
        for part, table in space.tiles(rows, columns):
            close = (table <= limit) & (rows[part, None] != columns)
            counts.append(close.sum(axis=1))
            others.append(columns[np.nonzero(close)[1]].astype(np.int32))
        return rows, np.concatenate(counts), np.concatenate(others)

    blocks, total = [], 0
    for block in space.around(visit, distance=limit):
        blocks.append(block)
        total += len(block[2])
        check_link_count(total, _NARROW_THE_BAND)
    rows, counts, columns = map(np.concatenate, zip(*blocks))
    links = from_rows(counts, columns)
    return links if (np.diff(rows) == 1).all() else links[np.argsort(rows)]


def smallest_band(space: Space) -> float:
    """The smallest distance that gives every feature a neighbour."""
    return float(space.between(np.arange(space.n), space.nearest(1)[:, 0]).max())


def distance_quantile(space: Space, share: float) -> float:
    """A quantile of the distances of all pairs (R's default definition), in bounded memory.

    A histogram finds the bins that hold the two order statistics; a second pass keeps only those.
    """
    pairs = space.n * (space.n - 1) // 2
    check_link_count(2 * pairs * share, "Use a DISTANCE, or NEIGHBOURS=knn, in place of QUARTILE.")
    bins = 2**14
    scale = bins / (min(space.extent, 1e6 if space.metric.power is None else np.inf) or 1.0)

    def distances(rows: Array, columns: Array) -> tuple[Array, Array]:
        later = np.arange(len(rows))[:, None] < np.arange(len(columns))
        of_pairs = np.concatenate([table[later[part]] for part, table in space.tiles(rows, columns)])
        return of_pairs, np.minimum(of_pairs * scale, bins - 1).astype(int)

    def histogram(rows: Array, columns: Array) -> Array:
        return np.bincount(distances(rows, columns)[1], minlength=bins)

    def middle(rows: Array, columns: Array) -> Array:
        of_pairs, slot = distances(rows, columns)
        return of_pairs[(slot >= first) & (slot <= last)]

    place = share * (pairs - 1)
    ranks = np.array([np.floor(place), np.ceil(place)], int)
    below = np.cumsum(sum(space.around(histogram, distance=1e300, onward=True)))
    first, last = np.searchsorted(below, ranks, side="right")
    kept = np.sort(np.concatenate(list(space.around(middle, distance=1e300, onward=True))))
    low, high = kept[ranks - (below[first - 1] if first else 0)]
    return float(low + (place - ranks[0]) * (high - low))


def triangulated(space: Space, influence: bool) -> Sparse:
    """Delaunay or sphere-of-influence neighbours. Coincident points link to each other and share links."""
    site, i, j = site_edges(space, influence)
    sites = np.arange(site.max() + 1)
    advice = "Merge the coincident points, or use NEIGHBOURS=knn."
    return _between_groups(site, np.r_[i, j, sites], np.r_[j, i, sites], advice)


def same_group(codes: Array) -> Sparse:
    groups = np.arange(codes.max() + 1)
    return _between_groups(codes, groups, groups, "Use a GROUP field with smaller groups.")


def _between_groups(codes: Array, a: Array, b: Array, advice: str) -> Sparse:
    """Links from every member of group a to every member of the matching group b."""
    sizes = np.bincount(codes, minlength=max(a.max(), b.max()) + 1)
    check_link_count(float(sizes[a] @ sizes[b].astype(float)) - len(codes), advice)
    members, starts = np.argsort(codes, kind="stable").astype(np.int32), np.cumsum(sizes) - sizes
    i, b = members[ranges(starts[a], sizes[a])], np.repeat(b, sizes[a])
    i, j = np.repeat(i, sizes[b]), members[ranges(starts[b], sizes[b])]
    return from_pairs(len(codes), i[i != j], j[i != j])


def higher_order(links: Sparse, order: int) -> Sparse:
    """Everything within `order` steps."""
    reached, degree = links, np.diff(links.indptr).astype(float)
    for _ in steps(range(order - 1)):
        # The product's work, of which at least a tenth is distinct links on a map.
        check_link_count(np.minimum(reached @ degree / 10, len(degree)).sum(), "Use a smaller ORDER.")
        before, reached = reached.nnz, _pattern(reached @ links + reached)
        check_link_count(reached.nnz, "Use a smaller ORDER.")
        if reached.nnz == before:
            break
    return reached


def mutual(links: Sparse) -> Sparse:
    """The links, with j → i wherever there is i → j."""
    return _pattern(links + links.T)


def join_islands(links: Sparse, space: Space) -> Sparse:
    """The links, with each island joined to its nearest feature both ways."""
    islands = np.flatnonzero(np.diff(links.indptr) == 0)
    if not len(islands):
        return links
    partners = space.nearest(1, islands)[:, 0]
    return _pattern(links + from_pairs(space.n, np.r_[islands, partners], np.r_[partners, islands]))


def lengths(links: Sparse, space: Space) -> Sparse:
    """The links, each holding its distance."""
    return with_values(links, space.between(origins(links), links.indices))


def _pattern(matrix: Sparse) -> Sparse:
    checkpoint()
    matrix = sparse.csr_array(matrix)
    rows = origins(matrix)
    other = rows != matrix.indices
    return from_rows(np.bincount(rows[other], minlength=matrix.shape[0]), matrix.indices[other])
