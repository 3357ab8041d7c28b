"""Clearing columns of fixed effects, against least squares on the dummies."""

import numpy as np
import pytest
from dense_panel import clearing, dummies
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from spillover.core.effects.fixed import Effects

pytestmark = pytest.mark.both


def numbered(codes):
    return np.unique(codes, return_inverse=True)[1]


def cleared(fields, columns, weights=None):
    found = columns.copy()
    Effects(list(map(numbered, fields)), weights).clear(found)
    return found


@given(st.lists(st.integers(1, 40), min_size=1, max_size=4), st.booleans(), st.integers(0, 99))
def test_any_fields_and_weights(levels, weighted, seed):
    random = np.random.default_rng(seed)
    fields, columns = [random.integers(count, size=70) for count in levels], random.normal(size=(70, 3))
    weights = np.exp(2 * random.normal(size=70)) if weighted else np.ones(70)
    expected = clearing(dummies(*fields), weights) @ columns / np.sqrt(weights)[:, None]
    assert_allclose(cleared(fields, columns, weights), expected, atol=1e-7)
    rank, counted = np.linalg.matrix_rank(dummies(*fields)), Effects(list(map(numbered, fields))).rank
    assert counted == rank if len(fields) < 3 else counted >= rank


@pytest.mark.parametrize("linked", ["well", "in a chain", "in two sets of areas"])
def test_many_levels_leave_the_noise_that_was_put_in(linked):
    """A chain of 20,000 levels would take as many rounds of plain conjugate gradients."""
    random, row = np.random.default_rng(0), np.arange(80_000)
    east, north = random.uniform(0, 100, (2, len(row)))
    first, second = {
        "well": (random.integers(20_000, size=len(row)), random.integers(2_000, size=len(row))),
        "in a chain": (row // 4, (row + 2) // 4),
        "in two sets of areas": (east // 1 * 200 + north // 1, (east + 0.5) // 1 * 200 + (north + 0.5) // 1),
    }[linked]
    # Each row comes twice with opposite noise, which no effect can then fit.
    first, second, noise = np.tile(first, 2), np.tile(second, 2), np.kron([1, -1], random.normal(size=len(row)))
    column = noise + 1e6 + np.sqrt(first) + 50 * np.sin(second)
    assert_allclose(cleared([first, second], column[:, None])[:, 0], noise, atol=1e-6)


def test_fields_within_the_clusters_cost_no_degrees_of_freedom():
    row = np.arange(60)
    effects = Effects([row // 5, row % 5])
    assert (effects.rank, effects.rank_beside(row // 10), effects.rank_beside(row % 5)) == (16, 5, 12)
    assert Effects([row // 5]).rank_beside(row // 10) == 1
