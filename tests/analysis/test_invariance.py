"""Seeded changes to a layer that must not change what is found."""

import numpy as np
import pytest
from fronts import table_of
from samples import (
    ADDING_FIELDS,
    MODELS,
    TOOLS,
    N,
    assert_same,
    least_squares,
    points,
    settings,
    taken,
    village,
    write_gpkg,
)
from scipy.spatial.transform import Rotation


@pytest.mark.parametrize("tool", TOOLS)
def test_shuffling_the_rows(tool, run, tmp_path):
    """On a grid with repeated places, where every choice of neighbours is a tie."""
    random, fields, given = np.random.default_rng(TOOLS.index(tool)), village(), settings(run, tool)
    fields["east"], fields["north"] = (random.integers(0, 8, (2, N)) * 100.0).tolist()
    given |= {} if tool == "predict" else {"ID": "id"}
    order = random.permutation(N)
    go = run.layer if tool in ADDING_FIELDS else lambda tool, **parameters: (run(tool, **parameters), {})
    expected, table = go(tool, INPUT=write_gpkg(tmp_path / "in.gpkg", fields), **given)
    got, shuffled = go(tool, INPUT=write_gpkg(tmp_path / "shuffled.gpkg", taken(fields, order)), **given)
    assert_same(got, expected)
    for name in set(table) - {"fid"}:
        assert shuffled[name].tolist() == table[name][order].tolist(), name


@pytest.mark.parametrize("rename", ["{:06d}".format, "Ω-{}".format, lambda i: 2**60 + i, float])
def test_renaming_the_ids(rename, run, tmp_path):
    fields = village()
    expected = run("multilag", INPUT=write_gpkg(tmp_path / "in.gpkg", fields), **settings(run, "multilag"))
    ids = [rename(int(i)) for i in np.random.default_rng(3).permutation(N)]
    layer = write_gpkg(tmp_path / "renamed.gpkg", fields | {"id": ids})
    assert_same(run("multilag", INPUT=layer, **settings(run, "multilag", ids=ids)), expected)


@pytest.mark.parametrize(
    "tool, method",
    [*((tool, None) for tool in MODELS), ("lag", "ml"), ("error", "ml"), ("sarar", "hom"), ("sarar", "kp")],
)
def test_rescaling_or_shifting_a_variable(tool, method, run, tmp_path):
    fields, given = village(), settings(run, tool) | ({"METHOD": method} if method else {})
    expected = table_of(run(tool, INPUT=write_gpkg(tmp_path / "in.gpkg", fields), **given), "z")[1:]
    for i, (name, times, plus) in enumerate(
        [("a", 1e-8, 0), ("a", 1e9, 0), ("b", 1, 1e6), ("y", 1e9, 0), ("y", 1e-8, 0)]
    ):
        layer = write_gpkg(tmp_path / f"{i}.gpkg", fields | {name: [v * times + plus for v in fields[name]]})
        got = table_of(run(tool, INPUT=layer, **given), "z")[1:]
        np.testing.assert_allclose(got, expected, rtol=1e-6, err_msg=f"{name} × {times} + {plus}")


@pytest.mark.parametrize(
    "tool, given", [("lag", {}), ("sarar", {"NEIGHBOURS": "delaunay"}), ("ols", {"DISTANCE": 4e6, "HAC_DISTANCE": 3e6})]
)
def test_rotating_the_globe(tool, given, run, tmp_path):
    random = np.random.default_rng(5)
    directions, found = random.normal(size=(N, 3)) + np.array([1.5, 0, 0]), []
    for i, turn in enumerate([(0, 0, 0), (0, 0, np.pi), (0, np.pi / 2, 0), random.normal(size=3)]):
        x, y, z = Rotation.from_rotvec(turn).apply(directions).T
        shapes = points(np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T)
        layer = write_gpkg(tmp_path / f"{i}.gpkg", village(), shapes, "EPSG:4326")
        found.append(run(tool, INPUT=layer, FORMULA="y ~ a + b", **given))
    for got in found[1:]:
        for key in ("estimate", "se"):
            np.testing.assert_allclose(table_of(got, key), table_of(found[0], key), rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_far_apart_tight_groups_give_clustered_errors(seed, run, tmp_path):
    random, fields = np.random.default_rng(seed), village(seed=seed)
    group = random.permutation(N) % 9
    shapes = points(random.uniform(0, 10, (N, 2)) + 5_000 * group[:, None])
    layer = write_gpkg(tmp_path / "in.gpkg", fields | {"g": group.tolist()}, shapes)
    got = run("ols", INPUT=layer, FORMULA="y ~ a + b", HAC_KERNEL="rectangular", HAC_DISTANCE=100)
    x, y = np.column_stack([np.ones(N), fields["a"], fields["b"]]), np.array(fields["y"])
    sums = (np.arange(9)[:, None] == group) @ (x * (y - x @ least_squares(y, x))[:, None]) @ np.linalg.inv(x.T @ x)
    np.testing.assert_allclose(got["covariance"], sums.T @ sums, rtol=1e-8)
    clustered = run("ols", INPUT=layer, FORMULA="y ~ a + b", CLUSTER="g")
    np.testing.assert_allclose(clustered["covariance"], sums.T @ sums * 9 / 8 * (N - 1) / (N - 3), rtol=1e-8)
