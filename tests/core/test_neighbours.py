"""Each builder of neighbours against brute force: ties, coincident points, 180° and shuffled rows."""

import itertools
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from scipy.sparse.csgraph import shortest_path
from shapely.geometry import MultiPolygon, Polygon, box
from spillover.core.notes import Cancelled
from spillover.core.progress import watched
from spillover.core.space import triangulation
from spillover.core.space.contiguity import contiguity, nearly_contiguous
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric
from spillover.core.weights import builders
from spillover.core.weights.matrix import Weights

pytestmark = pytest.mark.both
WGS84 = Geod(ellps="WGS84")
FLAT = ("euclidean", "manhattan", "chebyshev", "braycurtis", "canberra")
seeds = st.integers(0, 10**6)


def plain_distances(xy, metric):
    a, b = np.broadcast_arrays(xy[:, None], xy[None])
    gap = np.abs(a - b)
    if metric == "geodesic":
        return WGS84.inv(*a.reshape(-1, 2).T, *b.reshape(-1, 2).T)[2].reshape(len(xy), -1)
    if metric == "greatcircle":
        across, along = np.sin(np.radians(gap) / 2).T ** 2
        cosines = np.cos(np.radians(xy[:, 1]))
        return 2 * 6_371_008.8 * np.arcsin(np.sqrt(np.minimum(along + np.outer(cosines, cosines) * across, 1)))
    with np.errstate(invalid="ignore"):
        return {
            "euclidean": np.sqrt((gap**2).sum(axis=2)),
            "manhattan": gap.sum(axis=2),
            "chebyshev": gap.max(axis=2),
            "braycurtis": np.nan_to_num(gap.sum(axis=2) / np.abs(a + b).sum(axis=2)),
            "canberra": np.nansum(gap / (np.abs(a) + np.abs(b)), axis=2),
        }[metric]


def space_of(xy, name="euclidean"):
    metric = Metric(name, ellipsoid=WGS84)
    return Space(metric.embed(xy), metric)


@st.composite
def layouts(draw):
    """A coarse grid gives ties and coincident points. On the globe it straddles 180°, or reaches a pole."""
    random, metric = np.random.default_rng(draw(seeds)), draw(st.sampled_from([*FLAT, "greatcircle", "geodesic"]))
    n, steps = draw(st.sampled_from([3, 12, 60, 300])), draw(st.sampled_from([2, 6, 20, 10**6]))
    xy = random.integers(0, steps + 1, (n, draw(st.integers(1, 4)) if metric in FLAT else 2)) / steps
    if metric not in FLAT:
        xy = np.column_stack([(xy[:, 0] * 8 + 356) % 360 - 180, xy[:, 1] * 8 + draw(st.sampled_from([-4, 82]))])
    table = plain_distances(xy, metric)
    np.fill_diagonal(table, np.inf)
    return xy, metric, table, 1e-9 if metric in FLAT else 1e-3


@given(layouts(), st.integers(1, 15), seeds)
def test_the_nearest_are_nearest_in_any_order_of_rows(layout, k, seed):
    xy, metric, table, noise = layout
    k, space = min(k, len(xy) - 1), space_of(xy, metric)
    found = builders.nearest(space, k)
    linked = found.toarray() == 1
    assert (linked.sum(axis=1) == k).all() and not linked.diagonal().any()
    np.testing.assert_allclose(np.sort(table[linked].reshape(-1, k)), np.sort(table)[:, :k], atol=noise)
    np.testing.assert_allclose(builders.lengths(found, space).data, table[linked], atol=noise)

    order = np.random.default_rng(seed).permutation(len(xy))
    again = builders.nearest(space_of(xy[order], metric), k).toarray() == 1
    place = np.unique(space.points + 0.0, axis=0, return_inverse=True)[1].ravel()
    assert [sorted(place[order][row]) for row in again] == [sorted(place[row]) for row in linked[order]]


def test_the_nearest_on_the_ellipsoid_is_by_the_surface_not_by_the_chord():
    # A meridian bends more than the equator, so the point to the north has the shorter chord.
    east, north = WGS84.fwd(0, 0, 90, 3_000_000)[:2], WGS84.fwd(0, 0, 0, 3_000_100)[:2]
    space = space_of(np.array([(0, 0), east, north, (120, -60)]), "geodesic")
    chords = np.linalg.norm(space.points - space.points[0], axis=1)
    assert chords[2] < chords[1]
    assert builders.nearest(space, 1).toarray()[0].tolist() == [0, 1, 0, 0]


@given(layouts(), st.floats(0, 1))
def test_a_band_includes_its_limit(layout, share):
    xy, metric, table, noise = layout
    space, pairs = space_of(xy, metric), np.triu_indices(len(xy), 1)
    limit = float(np.quantile(space.between(*pairs), share, method="lower"))
    linked = builders.band(space, limit).toarray() == 1
    assert linked[table <= limit + noise * 1e-5].all() and not linked[table > limit + noise].any()
    assert (linked == linked.T).all()


@given(layouts(), st.sampled_from([0.25, 0.5, 0.75]))
def test_bands_found_from_the_data(layout, share):
    xy, metric, table, noise = layout
    space = space_of(xy, metric)
    expected = np.quantile(table[np.triu_indices(len(xy), 1)], share)
    assert builders.distance_quantile(space, share) == pytest.approx(expected, abs=noise)
    smallest = builders.smallest_band(space)
    assert smallest == pytest.approx(table.min(axis=1).max(), abs=noise)
    assert builders.band(space, smallest).toarray().any(axis=1).all()


def empty_circle_edges(lifted, lower_only):
    """Delaunay edges belong to the planes that have every other lifted point on one side."""
    edges = np.zeros((len(lifted),) * 2, bool)
    for corners in itertools.combinations(range(len(lifted)), 3):
        a, b, c = lifted[list(corners)]
        normal = np.cross(b - a, c - a)
        side = np.delete((lifted - a) @ normal * np.sign(normal[2]), corners)
        if (side > 0).all() or (not lower_only and (side < 0).all()):
            edges[np.ix_(corners, corners)] = True
    return edges


@given(seeds, st.sampled_from(["plane", "across 180", "globe"]), st.booleans())
def test_triangulations_have_empty_circles(seed, where, influence):
    random = np.random.default_rng(seed)
    xy = random.uniform(-1, 1, (14, 2))
    if where == "plane":
        metric, lifted = "euclidean", np.column_stack([xy, (xy**2).sum(axis=1)])
    else:
        xy = xy * (180, 80) if where == "globe" else np.column_stack([xy[:, 0] * 20 % 360 - 180, xy[:, 1] * 20])
        xy[:4] = [(0, 70), (0, -30), (120, -30), (-120, -30)] if where == "globe" else xy[:4]
        metric, lifted = "greatcircle", Metric("greatcircle").embed(xy)[:, [1, 2, 0]] / 6e6
    expected, table = empty_circle_edges(lifted, where != "globe"), plain_distances(xy, metric)
    if where == "across 180":
        # A circle that holds the middle's antipode is not one of a regional map, which has a rim.
        unit = lifted / np.linalg.norm(lifted, axis=1)[:, None]
        antipode = -unit.mean(axis=0) / np.linalg.norm(unit.mean(axis=0))
        expected = empty_circle_edges(np.vstack([unit, antipode]), False)[:-1, :-1]
    if influence:
        radius = np.sort(table)[:, 1]
        expected &= table < radius[:, None] + radius
    site = random.permutation(np.r_[np.arange(14), 3, 3, 7])
    expected = (expected | np.eye(14, dtype=bool))[np.ix_(site, site)] & ~np.eye(17, dtype=bool)
    assert (builders.triangulated(space_of(xy[site], metric), influence).toarray() == expected).all()


def test_a_run_is_cancelled_while_qhull_works(monkeypatch):
    begun, released, ended = (threading.Event() for _ in range(3))
    monkeypatch.setattr(triangulation, "Delaunay", lambda points: (begun.set(), released.wait(10), ended.set()))
    with pytest.raises(Cancelled), watched(lambda fraction, label: None, begun.is_set):
        builders.triangulated(space_of(np.random.default_rng(0).random((9, 2))), False)
    assert not ended.is_set()
    released.set()


def test_points_in_a_line_are_triangulated_as_a_chain():
    along = np.array([3.0, 0, 2, 1])
    linked = builders.triangulated(space_of(np.column_stack([along, 2 * along])), False).toarray()
    assert (linked == (np.abs(along[:, None] - along) == 1)).all()


@given(seeds, st.integers(1, 4))
def test_groups_orders_mutual_links_and_joined_islands(seed, order):
    random = np.random.default_rng(seed)
    xy, codes, others = random.random((40, 2)), random.integers(0, 9, 40), ~np.eye(40, dtype=bool)
    assert (builders.same_group(codes).toarray() == (codes[:, None] == codes) & others).all()
    space, table = space_of(xy), plain_distances(xy, "euclidean")
    close = builders.band(space, 0.12)
    expected = close.toarray() == 1
    assert (builders.higher_order(close, order).toarray() == (shortest_path(expected * 1.0) <= order) & others).all()
    for island in np.flatnonzero(~expected.any(axis=1)):
        partner = table[island].argsort()[1]
        expected[island, partner] = expected[partner, island] = True
    assert (builders.join_islands(close, space).toarray() == expected).all()
    one_way = builders.nearest(space, order)
    assert (builders.mutual(one_way).toarray() == np.maximum(one_way.toarray(), one_way.toarray().T)).all()


def shapes_of(items):
    return np.fromiter(items, object)


@given(seeds, st.booleans(), st.sampled_from([0, 0.3]))
def test_contiguity_of_bricks(seed, rook, angle):
    """Bricks of random lengths share borders but few vertices. Turned, they meet only to within rounding."""
    random, bricks = np.random.default_rng(seed), []
    for row in range(5):
        ends = np.cumsum(random.integers(1, 4, 7))
        bricks += [(a, row, b, row + 1) for a, b in zip(ends, ends[1:]) if random.random() < 0.85]
    bricks = random.permutation(bricks)
    overlap = np.minimum(bricks[:, None, 2:], bricks[:, 2:]) - np.maximum(bricks[:, None, :2], bricks[:, :2])
    expected = (overlap >= 0).all(axis=2) & (overlap.sum(axis=2) >= rook) & ~np.eye(len(bricks), dtype=bool)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    shapes = shapes_of(Polygon(np.array(box(*brick).exterior.coords) @ turn * 10 + (5e5, 4e6)) for brick in bricks)
    assert (contiguity(shapes, rook).toarray() == expected).all()

    apart = shapes_of(box(*(brick + (0.001, 0.001, -0.001, -0.001))) for brick in bricks)  # noqa: RUF005
    none = contiguity(apart, rook)
    assert not none.nnz
    assert (nearly_contiguous(apart, rook, 0.003, none).toarray() == expected).all()


def test_contiguity_of_holes_parts_and_shapes_cut_at_180():
    ring = Polygon(box(0, 0, 3, 3).exterior.coords, [box(1, 1, 2, 2).exterior.coords])
    two_corners = Polygon([(3, 0), (5, 1.5), (3, 3), (4, 1.5)])
    parts = MultiPolygon([box(-1, 0, 0, 1), box(179, 0, 180, 1)])
    shapes = shapes_of([ring, box(1, 1, 2, 2), two_corners, parts, box(-180, 0, -179, 1)])
    for rook, expected in ((False, {(0, 1), (0, 2), (0, 3), (3, 4)}), (True, {(0, 1), (0, 3), (3, 4)})):
        assert set(zip(*np.triu(contiguity(shapes, rook, degrees=True).toarray()).nonzero())) == expected


@pytest.mark.parametrize("n", [40, 400])
def test_normalisations_norms_and_the_stable_range(n):
    space = space_of(np.random.default_rng(n).random((n, 2)))
    raw = builders.lengths(builders.band(space, 1.2 / np.sqrt(n)), space)
    dense, w = raw.toarray(), Weights(raw)
    sums = dense.sum(axis=1, keepdims=True)
    assert (sums == 0).any()
    for how, size in {"row": sums + (sums == 0), "spectral": np.linalg.norm(dense, 2), "minmax": sums.max()}.items():
        scaled = w.normalised(how)
        np.testing.assert_allclose(scaled.matrix.toarray(), dense / size, rtol=1e-8)
        values = np.linalg.eigvals(dense / size).real
        assert scaled.stable_range == pytest.approx((1 / values.min(), 1 / values.max()), rel=1e-6)
