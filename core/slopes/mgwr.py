"""Multiscale GWR (Fotheringham, Yang and Kang 2017): GWR in which each term has a bandwidth of its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import checkpoint, steps
from ..arrays import Array, slices
from ..threads import for_each, in_threads
from .bisquare import SINGULAR, Problem, Singular, Weighted, aicc
from .strips import Kernel, Kernels

_LEAST = 42  # neighbours, where mgwr's search starts
_PROBES = 64
# What a bandwidth is multiplied by, once every doubling of it was tried. AICc is jagged, so the middle step is a scan.
_FACTORS = ((1 / 1.4, 1.4), np.geomspace(0.8, 1.25, 12), (1 / 1.02, 1.02))
_MOST_SWEEPS, _REMEMBERED = 100, 6
_SETTLED = 2e-4  # of the outcomes' size
_ROWS = 256


def _product(left: Array, right: Array) -> Array:
    """left @ right, in threads and with chances to cancel."""
    return np.vstack(for_each(lambda rows: left[rows] @ right, slices(len(left), _ROWS)))


def _fixed_point(sweep: Callable[[Array], Array], start: Array, tolerance: float) -> Array | None:
    """The values that a sweep leaves as they are, by Anderson's acceleration; or None if they do not settle."""
    values, images, gaps = start, list[Array](), list[Array]()
    for _ in range(_MOST_SWEEPS):
        checkpoint()
        image = sweep(values)
        images, gaps = [*images[1 - _REMEMBERED :], image], [*gaps[1 - _REMEMBERED :], (image - values).ravel()]
        gram = np.array([[float(a @ b) for a in gaps] for b in gaps])
        if not tolerance**2 < gram[-1, -1] < np.inf:
            return image if np.isfinite(gram).all() else None
        mix = np.linalg.solve(gram + 1e-6 * np.diag(np.diag(gram)), np.ones(len(gaps)))
        values = np.tensordot((mix / mix.sum()).astype(image.dtype), images, 1)
    return None


class _Term(NamedTuple):
    """A term's `kernel` and its `totals` (n × 1), and by how much the probes fall short of its trace."""

    kernel: Kernel
    totals: Array
    shortfall: float


class _Backfitting:
    """Fits the outcome, and so many random `probes` that tell the trace. Each fit starts from the last one."""

    def __init__(self, problem: Problem, probes: int) -> None:
        (n, k), kernels = problem.x.shape, Kernels(problem, np.float32)
        signs = np.random.default_rng(0).choice([-1, 1], (n, probes)) / max(probes, 1) ** 0.5
        self._x, self._held = problem.x.T[:, :, None].astype(np.float32), np.linalg.qr(problem.held)[0]
        self._held = self._held.astype(np.float32)
        plain = np.column_stack([problem.x, problem.held])
        self.plain = np.linalg.lstsq(plain, problem.y, rcond=None)[0]
        left = problem.y - plain @ self.plain  # as constant slopes come back as they are
        self.scale = float(left.std())
        self._outcomes = outcomes = np.column_stack([left / self.scale, signs]).astype(np.float32)
        self._slopes = np.zeros((k, *self._outcomes.shape), np.float32)

        @lru_cache(k + 1)
        def term(column: int, bandwidth: int) -> _Term:  # without `self`, as a cycle would keep the matrices alive
            kernel, x = kernels.kernel(bandwidth), problem.x[:, [column]].astype(np.float32)
            totals = kernel.totals(x)
            probed = np.sum(x * signs * kernel.times(x * outcomes[:, 1:]) / totals) if probes else 0
            return _Term(kernel, totals, float(np.sum(x * x / totals, dtype=float) - probed))

        self._term = term

    def _left(self, slopes: Array) -> Array:
        left = self._outcomes - np.sum(self._x * slopes, axis=0)
        return np.asarray(left - self._held @ (self._held.T @ left))

    def slopes(self, bandwidths: Sequence[int]) -> Array | None:
        """The slopes (terms × n × outcomes) of the scaled residuals of least squares, and of the probes."""
        terms = [self._term(*each) for each in enumerate(bandwidths)]

        def sweep(slopes: Array) -> Array:
            slopes, left = slopes.copy(), self._left(slopes)
            for x, own, term in zip(self._x, slopes, terms):
                left += x * own
                own[:] = term.kernel.times(x * left) / term.totals
                left -= x * own
            return slopes

        found = _fixed_point(sweep, self._slopes, _SETTLED * float(np.linalg.norm(self._outcomes)))
        self._slopes = self._slopes if found is None else found
        return found

    def criterion(self, bandwidths: Sequence[int]) -> float:
        """AICc, but for a constant. Only the overlap of the terms' traces is left to the probes."""
        slopes, probes = self.slopes(bandwidths), self._outcomes[:, 1:].astype(float)
        if slopes is None:
            return np.inf
        left = self._left(slopes).astype(float)
        trace = np.sum(probes * (probes - left[:, 1:])) + self._held.shape[1] - np.sum((self._held.T @ probes) ** 2)
        trace += sum(self._term(*each).shortfall for each in enumerate(bandwidths))
        return aicc(float(left[:, 0] @ left[:, 0]), float(trace), len(left))


def search(problem: Problem) -> list[int]:
    """The bandwidths with the least AICc of the whole model, found by moving one at a time."""
    (n, k), backfitting = problem.x.shape, _Backfitting(problem, _PROBES)
    least, criterion = min(_LEAST, n), lru_cache(None)(backfitting.criterion)
    best = (round((least * n) ** 0.5),) * k

    def best_of(column: int, tried: Array) -> tuple[int, ...]:
        others = np.clip(np.round(tried), least, n).astype(int).tolist()
        return min([best, *((*best[:column], each, *best[column + 1 :]) for each in others)], key=criterion)

    doublings = np.geomspace(n, least, 2 + int(np.log2(n / least)))
    for factors in steps([None, None, *_FACTORS]):
        for column in steps(range(k)):
            before = None
            while best != before:
                before = best
                best = best_of(column, doublings if factors is None else best[column] * np.array(factors))
    return list(best)


def slopes(problem: Problem, bandwidths: Sequence[int]) -> Array:
    """The slopes alone (n × terms), to about four digits. They are NaN if they do not settle."""
    backfitting, (n, k) = _Backfitting(problem, 0), problem.x.shape
    found = backfitting.slopes(bandwidths)
    if found is None:
        return np.full((n, len(backfitting.plain)), np.nan)
    varying = backfitting.plain[:k] + backfitting.scale * found[:, :, 0].T
    of_held = np.linalg.lstsq(problem.held, problem.y - np.sum(problem.x * varying, axis=1), rcond=None)[0]
    return np.column_stack([varying, np.tile(of_held, (n, 1))])


def _solved(matrix: Array, right: Array) -> Array:
    """matrix⁻¹·right, which is not finite if the matrix is singular."""

    def solve(_: None) -> Array:
        try:
            return np.linalg.solve(matrix, right)  # which, unlike scipy's, lets the run's own thread go on
        except np.linalg.LinAlgError:
            return np.full(right.shape, np.inf)

    return next(in_threads(solve, [None], abandon=True))


def _beside(hat: Array, kernel: Kernel, x: Array) -> Array:
    """The matrix (n × n) that gives the local slopes on x, beside terms whose fitted values this `hat` matrix gives."""
    smoother = kernel.smoother(x)
    if not hat.any():
        return smoother
    overlap = kernel.times(x[:, None] * hat)
    overlap /= kernel.totals(x)[:, None]
    smoother -= overlap
    overlap *= -x
    overlap[np.diag_indices(len(x))] += 1
    return _solved(overlap, smoother)


def fit(problem: Problem, bandwidths: Sequence[int], combination: Array) -> Weighted:
    """The exact end of backfitting, with the variance of a `combination` of the slopes too. It raises `Singular`.

    Terms are taken in one at a time, each with the matrix that gives its slopes beside the earlier ones.
    """
    (n, k), kernels, of_held = problem.x.shape, Kernels(problem, np.float64), np.linalg.pinv(problem.held)
    hat, given_earlier, shares = problem.held @ of_held, [], np.ones((n, k))
    for j, x in enumerate(steps(list(problem.x.T))):
        kernel = kernels.kernel(bandwidths[j])
        if j:
            total, first, second = kernel.times(np.vander(x, 3, True)).T
            shares[:, j] = second / total - (first / total) ** 2
        given_earlier.append(_beside(hat, kernel, x))
        if not np.abs(given_earlier[-1]).max() < SINGULAR**-0.5:
            raise Singular(j, np.flatnonzero(shares[:, j] <= max(shares[:, j].min(), SINGULAR)), bandwidths[j])
        own = x[:, None] * given_earlier[-1]
        hat += own - _product(hat, own) if hat.any() else own
    leverage, left, combined = np.diag(hat).copy(), np.eye(n), np.zeros((n, n))
    del hat, kernels, kernel, own

    found, variances, instruments = np.empty((3, n, len(combination)))
    parameters = np.empty(k)
    for j in steps(range(k)[::-1]):
        own = given_earlier.pop() if j == k - 1 else _product(given_earlier.pop(), left)
        found[:, j], variances[:, j], instruments[:, j] = own @ problem.y, np.sum(own**2, axis=1), own.mean(axis=0)
        parameters[j] = problem.x[:, j] @ np.diag(own)
        combined += combination[j] * own
        left -= problem.x[:, [j]] * own
    own = of_held @ left
    found[:, k:], variances[:, k:], instruments[:, k:] = own @ problem.y, np.sum(own**2, axis=1), own.T
    combined += combination[k:] @ own
    variances = np.column_stack([variances, np.sum(combined**2, axis=1)])
    return Weighted(found, variances, leverage, instruments, parameters, shares)
