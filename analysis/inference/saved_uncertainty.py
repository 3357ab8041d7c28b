"""How sure a saved model's coefficients are, as far as its RESULTS file says."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.statistic import Inference
from ...files.results_file import ResultsFile


@dataclass(frozen=True)
class Slice:
    """The coefficients at one value of the lag, and the margins of their 95% intervals there."""

    coefficients: Array
    margins: Array


@dataclass(frozen=True)
class Uncertainty:
    """The intervals of all the coefficients but spatial_error, in the order of the covariance.

    Margins and correlations are for columns less their `means`, so that the intercept's are those of the level at the
    means. A quantity's interval is the union of its intervals in the slices. With no slice it has none. It is
    `unbounded` if the lag's interval reaches the top of its stable range, which the last slice then lies close to. With
    regimes, the columns are centred by a product with the `basis` instead.
    """

    means: Array
    correlation: Array
    slices: list[Slice]
    unbounded: bool
    basis: Array | None = None


@dataclass(frozen=True)
class SavedUncertainty:
    """The uncertainty of a file's `terms`. It is not `calibrated` where it comes from the covariance alone."""

    terms: list[str]
    uncertainty: Uncertainty
    calibrated: bool


def read_uncertainty(file: ResultsFile, terms: Sequence[str], last: Sequence[str]) -> SavedUncertainty | None:
    """The uncertainty of these terms, of which some must come `last`; or None if the file has no usable account."""
    saved, every = file.content, file.coefficients()
    entries, k = {name: every[name] for name in terms}, len(terms)
    try:
        covariance = _numbers([row[:k] for row in saved["covariance"][:k]], k, k)
        terms = _in_order(entries, np.diag(covariance))
        if "uncertainty" in saved or "plain_uncertainty" in saved:
            uncertainty = _as_stored(saved.get("uncertainty") or saved["plain_uncertainty"], k)
        else:  # version 0.2.0 kept only the covariance, which loses digits to a regressor far from 0
            estimates = _numbers([entries[term].estimate for term in terms], k)
            margins = _numbers([_margin(entries[term]) for term in terms], k)
            se = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
            uncertainty = Uncertainty(np.zeros(k), covariance / se / se[:, None], [Slice(estimates, margins)], False)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    if not uncertainty.slices or terms[k - len(last) :] != last or np.abs(uncertainty.correlation).max() > 10:
        return None
    return SavedUncertainty(terms, uncertainty, "uncertainty" in saved)


def _margin(c: Inference) -> float:
    """Half the width of the interval. A term whose test is withheld has none of its own."""
    return 1.96 * (c.se or 0) if c.low is None or c.high is None else (c.high - c.low) / 2


def _numbers(values: Any, *shape: int) -> Array:
    numbers = np.array(values, float)
    if numbers.shape != shape or not (np.abs(numbers) < 1e100).all():
        raise ValueError
    return numbers


def _in_order(entries: dict[str, Inference], variances: Array) -> list[str]:
    """The terms in the order of the covariance. An editor may have sorted them, but their standard errors tell."""
    names = list(entries)
    squared_errors = _numbers([entry.se for entry in entries.values()], len(names)) ** 2
    if np.allclose(squared_errors, variances, rtol=1e-9, atol=0):
        return names
    order = np.argsort(squared_errors)[np.argsort(np.argsort(variances))]
    if not np.allclose(squared_errors[order], variances, rtol=1e-9, atol=0):
        raise ValueError
    return [names[j] for j in order]


def _as_stored(stored: dict[str, Any], k: int) -> Uncertainty:
    slices = [Slice(_numbers(at_lag["coefficients"], k), _numbers(at_lag["margins"], k)) for at_lag in stored["slices"]]
    means, correlation = _numbers(stored["means"], k), _numbers(stored["correlation"], k, k)
    basis = _numbers(stored["basis"], k, k) if "basis" in stored else None
    return Uncertainty(means, correlation, slices, stored["unbounded"] is True, basis)
