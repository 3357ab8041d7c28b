"""What links weigh where several settings meet."""

import dense
import numpy as np
import pytest
import town
from fronts import columns
from shown import problems
from town import xy


def test_a_joined_island_keeps_its_link_under_kernel_weights(run, tmp_path):
    """Its link is longer than the band, so each feature's farthest link must be the kernel's bandwidth."""
    distances = dense.distances(xy)
    assert (np.sort(distances)[:, 1] > 300).any()
    given = {"DISTANCE": 300, "WEIGHT_VALUES": "kernel", "KERNEL": "triangular", "NORMALISE": "none", "ID": "id"}
    got = run("weights", INPUT=town.layer(tmp_path), JOIN_ISLANDS=True, LINKS=tmp_path / "links.gpkg", **given)
    links = columns(tmp_path / "links.gpkg")
    i, j = (links[end].astype(int) - 1 for end in ("origin", "target"))
    farthest = np.array([distances[own, j[i == own]].max() for own in i])
    assert got["neighbours"]["islands"] == 0
    assert links["weight"] == pytest.approx(1 - distances[i, j] / farthest, abs=1e-6)


def test_units_beside_fields_are_for_the_hac_bandwidth_where_there_is_one(run, tmp_path):
    given = {"INPUT": town.layer(tmp_path), "FIELDS": ["q", "r"], "K": 5}
    in_km = run("lag", **given, FORMULA="y ~ a + b", UNITS="km", HAC_DISTANCE=0.8)
    in_metres = run("lag", **given, FORMULA="y ~ a + b", HAC_DISTANCE=800)
    assert in_km["coefficients"]["a"] == pytest.approx(in_metres["coefficients"]["a"])
    assert not problems(in_km, "UNITS is km")
    assert problems(run("moran", **given, FIELD="y", UNITS="km"), "UNITS is km")
