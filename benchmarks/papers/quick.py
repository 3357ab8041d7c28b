"""A small seeded version of the experiments, which asserts that they agree: `scripts/papers quick`."""

import numpy as np
import pytest

from . import gupta_2015, kelejian_prucha_1999, kelejian_prucha_2007

# In standard errors of ours − theirs. Chance alone puts one of 60 figures beyond it in 1 seed of 250.
TOLERANCE = 4


def disagreements(rows):
    cells = {(case, name): cell for case, row in rows.items() for name, cell in row.items()}
    assert cells
    return {key: cell for key, cell in cells.items() if not abs(cell.z) < TOLERANCE}


@pytest.fixture(scope="module")
def grid():
    return {400: kelejian_prucha_2007.simulate(400, draws=250, seed=0)}


def test_hac_with_exact_distances_agrees_with_table_1(grid):
    assert disagreements(kelejian_prucha_2007.table_1(grid)) == {}


def test_hac_with_mismeasured_distances_agrees_with_table_2(grid):
    assert disagreements(kelejian_prucha_2007.table_2(grid)) == {}


def test_the_tolerance_tells_the_two_tables_apart(grid):
    assert disagreements(kelejian_prucha_2007.comparisons(grid, kelejian_prucha_2007.TABLE_2, 500, {"HAC": "exact"}))


@pytest.mark.parametrize(
    ("distribution", "case"),
    [("normal", (49, 2, 0.9)), ("lognormal", (100, 6, 0.5)), ("contaminated", (100, 6, -0.5))],
)
def test_ml_nls_and_ols_agree_with_tables_1a_to_1c(distribution, case):
    assert disagreements({case: kelejian_prucha_1999.comparisons(distribution, case, draws=100, seed=0)}) == {}


def gupta(family, v, normalisation="none"):
    return gupta_2015.simulate(family, v, m=48, draws=80, seed=0, normalisation=normalisation)


@pytest.mark.parametrize(("family", "small", "large"), [("t", 100, 1), ("χ²", 1, 100)])
def test_bias_grows_with_the_moments_of_the_weights(family, small, large):
    """Gupta prints curves and no numbers, so this asserts their direction."""
    mild, wild = gupta(family, small), gupta(family, large)
    for estimator in gupta_2015.ESTIMATORS:
        for group in gupta_2015.GROUPS:
            assert wild[estimator, group, "bias"] > mild[estimator, group, "bias"]
    assert mild["IV", "λ", "size"] < 0.05 < mild["OLS", "λ", "size"]


def test_row_normalising_restores_the_size():
    found = gupta("χ²", 100, "row")
    sizes = [value for (_, _, statistic), value in found.items() if statistic == "size"]
    assert sizes == pytest.approx([0.05] * 4, abs=TOLERANCE * np.sqrt(0.05 * 0.95 / 80))
