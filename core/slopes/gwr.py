"""Geographically weighted regression (Brunsdon, Fotheringham and Charlton 1996), of which some terms may be held."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import steps
from ..arrays import Array, slices
from ..threads import for_each, in_threads
from .bisquare import SINGULAR, Problem, Singular, Weighted, aicc, windows

_ROWS = 64
_COARSE = 1.3  # the ratio of the bandwidths that are tried first
_AT_ONCE = 12  # bandwidths that are then tried around each of the best two
_ROUNDS = 5


class _Local(NamedTuple):
    """At some rows: X'WX `inverted`, the slopes of each held column and of the outcome, and the terms' `shares`."""

    inverted: Array
    slopes: Array
    shares: Array


def _products(left: Array, right: Array) -> Array:
    """Each row's outer product, flat."""
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def _moments(problem: Problem) -> Array:
    return _products(problem.x, np.column_stack([problem.x, problem.held, problem.y]))


def _local(problem: Problem, moments: Array, bandwidths: Sequence[int], rows: slice) -> list[_Local]:
    """The local regressions at a run of rows, for each bandwidth."""
    (near, all_weights), k, found = windows(problem, rows, bandwidths), problem.x.shape[1], []
    moments = moments[near]
    for weights in all_weights:
        sums = (weights @ moments[: weights.shape[1]]).reshape(len(weights), k, -1)
        total = sums[:, :1, :1]
        inverted = np.linalg.inv(sums[:, :, :k] + 1e-13 * total * np.eye(k))
        shares = 1 / np.abs(total[:, 0] * np.einsum("ijj->ij", inverted))
        found.append(_Local(inverted, inverted @ sums[:, :, k:], shares))
    return found


def _at_all_rows(problem: Problem, bandwidth: int) -> _Local:
    work = partial(_local, problem, _moments(problem), [bandwidth])
    return _Local(*map(np.concatenate, zip(*(each[0] for each in for_each(work, slices(len(problem.y), _ROWS))))))


def _unexplained(problem: Problem, local: _Local, rows: slice = slice(None)) -> Array:
    """The held columns and the outcome, less their local fits."""
    columns = np.column_stack([problem.held[rows], problem.y[rows]])
    return np.asarray(columns - np.einsum("ij,ijk->ik", problem.x[rows], local.slopes))


def _leverage(x: Array, local: _Local) -> Array:
    return np.asarray(np.einsum("ij,ijk,ik->i", x, local.inverted, x))


def _singular(shares: Array, bandwidth: int) -> Singular | None:
    marked = shares[:, 1:] < SINGULAR
    if not marked.any():
        return None
    column = marked.sum(axis=0).argmax()
    return Singular(int(column) + 1, np.flatnonzero(marked[:, column]), bandwidth)


def _criteria(problem: Problem, bandwidths: Sequence[int]) -> dict[int, float]:
    """The AICc of each bandwidth, or NaN where a local fit is singular. A held term counts as one parameter."""
    moments, (n, held) = _moments(problem), problem.held.shape

    def summed(rows: slice) -> Array:
        sums = []
        for local in _local(problem, moments, bandwidths, rows):
            left, trace = _unexplained(problem, local, rows), _leverage(problem.x[rows], local).sum()
            sums.append(np.r_[np.ravel(left.T @ left), trace, np.sum(local.shares[:, 1:] < SINGULAR)])
        return np.array(sums)

    found = {}
    for bandwidth, sums in zip(bandwidths, np.sum(for_each(summed, slices(n, _ROWS)), axis=0)):
        gram = sums[:-2].reshape(held + 1, -1)
        squares = gram[-1, -1] - gram[-1, :-1] @ np.linalg.pinv(gram[:-1, :-1]) @ gram[-1, :-1] if held else gram[0, 0]
        found[bandwidth] = np.nan if sums[-1] else aicc(squares, sums[-2] + held, n)
    return found


def search(problem: Problem) -> tuple[int, Singular | None]:
    """The bandwidth with the least AICc, and what is wrong with the widest that could not be used, if any."""
    n, k = problem.x.shape
    least, found = min(40 + 2 * k, n), dict[int, float]()
    wanted = np.geomspace(least, n, 2 + int(np.log(n / least) / np.log(_COARSE)))
    for _ in steps(range(_ROUNDS)):
        new = sorted(set(np.round(wanted).astype(int).tolist()) - set(found))
        if not new:
            break
        found |= _criteria(problem, new)
        tried = sorted(found)
        order = np.argsort([found[each] for each in tried])
        around = [np.linspace(tried[max(at - 1, 0)], tried[min(at + 1, len(tried) - 1)], _AT_ONCE) for at in order[:2]]
        # The criterion is jagged, so the nearest whole numbers are tried too.
        close = tried[order[0]] + np.arange(-_AT_ONCE, _AT_ONCE + 1) * (np.ptp(around[0]) < 4 * _AT_ONCE)
        wanted = np.clip(np.concatenate([*around, close]), least, n)
    usable = {bandwidth: value for bandwidth, value in found.items() if not np.isnan(value)}
    widest = max(set(found) - set(usable), default=0)
    obstacle = _singular(_at_all_rows(problem, widest).shares, widest) if widest else None
    if not usable and obstacle:
        raise obstacle
    return min(usable, key=lambda bandwidth: (usable[bandwidth], -bandwidth)), obstacle


def _slopes(local: _Local, of_held: Array) -> Array:
    varying = local.slopes[:, :, -1] - local.slopes[:, :, :-1] @ of_held
    return np.column_stack([varying, np.tile(of_held, (len(varying), 1))])


def slopes(problem: Problem, bandwidth: int) -> Array:
    """The slopes alone (n × terms). Where a local fit is singular, they are the smallest that serve."""
    local = _at_all_rows(problem, bandwidth)
    left = _unexplained(problem, local)
    gram = left.T @ left + 1e-13 * len(left) * np.eye(left.shape[1])
    return _slopes(local, np.linalg.solve(gram[:-1, :-1], gram[:-1, -1]))


def fit(problem: Problem, bandwidth: int, combination: Array) -> Weighted:
    """The fit, with the variance of a `combination` of the slopes too. It raises `Singular`."""
    local, x, (n, k) = _at_all_rows(problem, bandwidth), problem.x, problem.x.shape
    obstacle = _singular(local.shares, bandwidth)
    if obstacle:
        raise obstacle
    left = _unexplained(problem, local)
    left, outcome = left[:, :-1], left[:, -1]
    for column in np.flatnonzero(np.mean(left**2, axis=0) < SINGULAR):
        raise Singular(k + int(column), np.arange(n), bandwidth)
    of_held = np.linalg.inv(left.T @ left)
    squares = _products(x, x)
    # How each row's outcome moves the sum of the slopes, and that of the held columns' products with the fit.
    pulls = local.inverted @ np.concatenate([np.tile(np.eye(k), (n, 1, 1)), x[:, :, None] * left[:, None]], axis=2)
    covariances, pulled = np.empty((n, k, k)), np.zeros((n, pulls.shape[2]))

    def second_pass(rows: slice) -> tuple[Array, Array]:
        near, (weights,) = windows(problem, rows, [bandwidth])
        near, inverted = near[: weights.shape[1]], local.inverted[rows]
        covariances[rows] = inverted @ (weights**2 @ squares[near]).reshape(-1, k, k) @ inverted
        sums = (weights.T @ pulls[rows].reshape(len(weights), -1)).reshape(len(near), k, -1)
        return near, np.einsum("ij,ijk->ik", x[near], sums)

    for near, sums in in_threads(second_pass, slices(n, _ROWS)):
        pulled[near] += sums
    instruments = np.column_stack([pulled[:, :k], left - pulled[:, k:]])
    picks = np.vstack([np.eye(len(combination)), combination])
    through_held = picks[:, k:] - picks[:, :k] @ local.slopes[:, :, :-1]
    variances = np.sum(picks[:, :k] @ covariances * picks[:, :k], axis=2)
    variances += np.sum(through_held @ of_held * through_held, axis=2)
    own = _leverage(x, local)
    leverage = own + np.sum(left @ of_held * instruments[:, k:], axis=1)
    fitted = _slopes(local, of_held @ (outcome @ left))
    return Weighted(fitted, variances, leverage, instruments, np.full(k, own.sum() / k), local.shares)
