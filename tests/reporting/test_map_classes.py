"""A legend's label is true of every value in its class."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spillover.reporting import colours

RANDOM = np.random.default_rng(0)


def limits(label):
    """Of the values that a label admits, as (low, high, whether high is included)."""
    words = label.removesuffix(" std. dev.").replace(",", "").split()
    if words[0] == "below":
        return -np.inf, float(words[1]), False
    if words[0] == "above":
        return float(words[1]), np.inf, False
    if words[-1] == "below":
        return -np.inf, float(words[0]), True
    return float(words[0]), float(words[-1]), True


def labels_of(values, scheme=colours.by_quantile):
    found = scheme(np.array(values))
    assert not set(values) & set(found.breaks) and found.breaks == sorted(set(found.breaks))
    assert len(found.colours) == len(set(found.labels)) == len(found.breaks) + 1
    return [found.labels[place] for place in np.digitize(values, found.breaks)]


@given(
    st.lists(st.integers(-3, 3), min_size=1, max_size=8), st.sampled_from([colours.by_quantile, colours.in_deviations])
)
def test_tied_values_lie_in_the_range_that_their_label_states(distinct, scheme):
    values = np.repeat(distinct, 9) / 2
    for value, label in zip(values, labels_of(values, scheme)):
        low, high, included = limits(label)
        assert low <= value <= high and (included or low < value < high)


def test_exact_zeros_are_not_below_zero():
    assert set(labels_of(np.r_[np.zeros(60), RANDOM.random(40)])[:60]) == {"0"}
    assert set(labels_of(np.r_[np.zeros(60), -1, RANDOM.random(40)])[:61]) == {"0 or below"}
    assert set(labels_of(np.r_[np.zeros(60), 1.0], colours.by_magnitude)[:60]) == {"below 0.003"}


def test_values_that_differ_only_by_rounding_share_a_class():
    assert set(labels_of(np.r_[[0.3, 0.1 + 0.2] * 30, 1 + RANDOM.random(40)])[:60]) == {"0.3"}


@pytest.mark.parametrize("middle, spread", [(2001, 0.3), (4_690_000, 20), (-1e-3, 1e-9), (0, 1)])
def test_labels_have_the_digits_that_tell_their_classes_apart(middle, spread):
    values = middle + spread * RANDOM.normal(size=700)
    stated = np.array([limits(label)[:2] for label in labels_of(values)])
    assert len(np.unique(stated, axis=0)) == 7 and (stated[:, 0] < stated[:, 1]).all()
    assert (stated[:, 0] - spread / 40 < values).all() and (values < stated[:, 1] + spread / 40).all()


def test_prices_are_written_in_full():
    labels = labels_of([1_000.0 * price for price in range(100, 800, 100)])
    assert labels[:2] == ["below 185,700", "185,700 to 271,400"]
