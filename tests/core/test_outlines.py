"""What is found from arrays of vertices must be what GEOS finds, shape by shape and pair by pair."""

import itertools

import numpy as np
import pytest
from shapely import affinity, wkt
from shapely.geometry import Polygon, box
from spillover.core.space import geometry, geos, sharing
from spillover.core.space.boxes import overlapping
from spillover.core.space.contiguity import contiguity, nearly_contiguous

pytestmark = pytest.mark.both


def shapes_of(items):
    return np.fromiter(items, object)


def pairs_in(links):
    assert not (links != links.T).nnz and not links.diagonal().any() and (links.data == 1).all()
    return {(i, j) for i, j in zip(*links.nonzero()) if i < j}


def test_outlines_of_every_kind_of_shape():
    texts = [
        "POLYGON ((0 0, 4 0, 4 4, 0 0))",
        "MULTIPOLYGON Z (((0 0 1, 4 0 1, 4 4 1, 0 0 1)))",
        "POLYGON ((0 0, 9 0, 9 9, 0 0), (0 0, 5 1, 5 2, 0 0))",
        "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))",
        "LINESTRING (0 0, 4 0, 4 4, 0 0)",
        "GEOMETRYCOLLECTION (MULTIPOINT (1 2, 3 4), MULTILINESTRING ((0 0, 1 1), (2 2, 3 3)))",
        "POINT (7 8)",
    ]
    shapes = shapes_of([*map(wkt.loads, texts), None])
    found, paths = geos.outlines(shapes), [path for shape in shapes[:-1] for path in geos.paths(shape)]
    assert found.points.tolist() == np.concatenate(paths).tolist()
    assert found.joined.tolist() == [k < len(path) - 1 for path in paths for k in range(len(path))]
    assert found.sizes.tolist() == [4, 4, 8, 8, 4, 6, 1, 0] and found.rings.tolist() == [True] * 2 + [False] * 6


def test_validity_and_centroids_of_random_rings():
    """On a small grid, rings often touch or cross themselves. The last one winds twice round its first vertex."""
    random = np.random.default_rng(0)
    rings = [random.integers(0, 5, (random.integers(3, 7), 2)) for _ in range(300)]
    rings.append(np.array([(0, 0), (2, 0), (0, 2), (-2, 0), (0, -2), (3, 1)]))
    shapes = shapes_of(Polygon(ring * 0.1 + (5e5, 4e6)) for ring in rings)
    found = geometry.from_shapes(shapes, False)
    assert found.repaired.tolist() == [row for row, shape in enumerate(shapes) if not shape.is_valid]
    np.testing.assert_allclose(found.centres, [shape.centroid.coords[0] for shape in found.shapes], rtol=1e-15)
    assert geos.outlines(shapes).ring_centres()[1].sum() > 50


@pytest.mark.parametrize("n", [1, 17, 500])
def test_overlapping_boxes(n):
    random = np.random.default_rng(n)
    low = random.integers(0, 60, (3, n)).astype(float)
    high = low + np.floor(random.pareto(1, (3, n)) * 3)
    meet = ((low[:, :, None] <= high[:, None]) & (low[:, None] <= high[:, :, None])).all(axis=0)
    assert sorted(zip(*overlapping(low, high))) == list(zip(*np.triu(meet, 1).nonzero()))


def test_vertices_whose_hashes_collide(monkeypatch):
    monkeypatch.setattr(sharing, "_mixed", np.zeros_like)
    cells = list(itertools.product(range(4), repeat=2))
    found = sharing.Sharing(geos.outlines(shapes_of(box(x, y, x + 1, y + 1) for x, y in cells)), False)
    apart = np.abs(np.array(cells)[:, None] - cells)
    assert (found.vertices().toarray() == (apart.max(axis=2) <= 1)).all()
    assert (found.edges().toarray() == (apart.sum(axis=2) <= 1)).all()
    assert found.exposed(np.array([0, 1, 5, 10])).tolist() == [True, True, False, False]


@pytest.mark.parametrize("angle", [0, 20])
def test_a_sea_with_many_islands(angle):
    """In each hole, and along the long outer edges, an island lies on the shore, touches it, or stays off it."""
    islands = {
        "border": [(0, 0.5), (1, 0.5), (1, 1.5), (0, 1.5)],
        "point": [(0, 1), (1, 0.5), (1, 1.5)],
        "near": [(0.01, 0.5), (1, 0.5), (1, 1.5), (0.01, 1.5)],
        "apart": [(0.5, 0.5), (1, 0.5), (1, 1)],
    }
    holes = [(3 * x, 3 * y) for x in range(7) for y in range(7)]
    spots = holes + [(22, 3 * y) for y in range(7)]
    kinds = list(itertools.islice(itertools.cycle(islands), len(spots)))
    sea = Polygon(box(-1, -1, 22, 22).exterior.coords, [box(x, y, x + 2, y + 2).exterior.coords for x, y in holes])
    land = [Polygon(np.add(islands[kind], spot)) for kind, spot in zip(kinds, spots)]
    shapes = shapes_of(affinity.rotate(shape, angle, (0, 0)) for shape in [sea, *land])

    def with_sea(*wanted):
        return {(0, row) for row, kind in enumerate(kinds, 1) if kind in wanted}

    rook = contiguity(shapes, True)
    assert pairs_in(contiguity(shapes, False)) == with_sea("border", "point")
    assert pairs_in(rook) == with_sea("border")
    assert pairs_in(nearly_contiguous(shapes, True, 0.02, rook)) == with_sea("border", "near")


@pytest.mark.parametrize("gap, expected", [(3e-15, {(0, 1)}), (3e-14, set())])
def test_detailed_shapes_a_rounding_error_apart(gap, expected):
    """The tip of one points at the middle of an edge of the other, and their extents overlap."""
    steps = np.linspace(0, 1, 60)
    cup = Polygon([*((x, 0) for x in steps), (1, 1), (1.1, 1), (1.1, -1), (0, -1)])
    spike = Polygon([(0.5, gap), *((0.6 - x / 5, 0.5) for x in steps)])
    for shapes in ([cup, spike], [spike, cup]):
        assert pairs_in(contiguity(shapes_of(shapes), False)) == expected
