"""The bandwidth at which a local regression best predicts each feature from its neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, slices
from ..covariance.kernels import KERNELS, ratios
from ..errors import SpilloverError
from ..linalg import orthonormalise
from ..progress import steps
from ..space.index import Space
from ..threads import in_threads

# Up to this many features all are left out in turn and every k may be tried. Past it a sample of
# features is left out, and k stops here.
_COMPLETE = 3_000
_SAMPLE = 1_000


@dataclass(frozen=True)
class CrossValidation:
    """The score is the sum of squared errors, scaled up to all features if only `locations` were used."""

    tried: Array
    scores: Array
    locations: int

    @property
    def k(self) -> int:
        return int(self.tried[self.scores.argmin()])

    def to_dict(self) -> dict[str, Any]:
        return {"k": self.k, "score": self.scores.min(), **vars(self)}


def cross_validate(space: Space, x: Array, residuals: Array, kernel: str) -> CrossValidation:
    """Search k on a ladder, then closely round the best rung.

    The local regressions are of the global residuals, which changes no prediction unless a local
    fit is singular. Then a faint ridge leaves the global coefficient for what cannot be estimated.
    """
    basis = orthonormalise(x.copy(), intercept=False)[0] * np.sqrt(space.n)
    p = basis.shape[1]
    data = np.column_stack([basis, residuals])
    low, high = p + 2, min(space.n - 1, _COMPLETE)
    if low > high:
        raise SpilloverError(
            f"Cross-validation needs at least {low + 1} features for {p} regressors. Use another HAC rule."
        )
    rows = space.sample(space.n if space.n <= _COMPLETE else _SAMPLE)
    found = [space.closest(rows[part], high + 1) for part in steps(slices(len(rows), 256))]
    distances, neighbours = space.metric.arcs(np.vstack([f[0] for f in found])), np.vstack([f[1] for f in found])
    del found

    def scores(ks: list[int]) -> Array:
        def squared_errors(part: slice) -> Array:
            near = neighbours[part, : ks[-1] + 1]
            local, total = data[near], []
            local[near == rows[part, None]] = 0
            for k in ks:
                weights = KERNELS[kernel](ratios(distances[part, : k + 1].copy(), distances[part, k, None]))
                weighted = local[:, : k + 1] * np.sqrt(np.maximum(weights, 0))[:, :, None]
                products = weighted.transpose(0, 2, 1) @ weighted
                gram = products[:, :p, :p]
                gram += (1e-11 * np.einsum("ijj->i", gram) + 1e-200)[:, None, None] * np.eye(p)
                predicted = np.einsum(
                    "ij,ij->i", basis[rows[part]], np.linalg.solve(gram, products[:, :p, p:])[:, :, 0]
                )
                total.append(np.sum((residuals[rows[part]] - predicted) ** 2))
            return np.array(total)

        parts = slices(len(rows), min(256, 500_000 // ((ks[-1] + p) * (p + 1))))
        return np.asarray(sum(in_threads(squared_errors, parts))) * space.n / len(rows)

    small = len(rows) * high * p**2 < 1e8
    curve: dict[int, float] = {}
    for count in steps([60, 30, 15] if small else [14, 6, 6]):
        ks = sorted(set(np.round(np.geomspace(low, high, count)).astype(int).tolist()) - set(curve))
        if ks:
            curve.update(zip(ks, scores(ks)))
        tried = sorted(curve)
        at = tried.index(min(tried, key=curve.__getitem__))
        span = 2 if small else 1
        low, high = tried[max(at - span, 0)], tried[min(at + span, len(tried) - 1)]
    return CrossValidation(np.array(tried), np.array([curve[k] for k in tried]), len(rows))
