"""Extreme eigenvalues and singular values of sparse matrices, the same on every run."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, eigsh

from ..arrays import Array, Sparse
from ..progress import checkpoint

_DENSE = 300


def _arpack(solver: Any, n: int, product: Any, which: str) -> complex | None:
    """ARPACK's eigenvalue, or None. A large map's spectrum is crowded, so less accuracy keeps the cost linear."""

    def multiply(x: Array) -> Array:
        checkpoint()
        return product(x)

    operator = LinearOperator((n, n), matvec=multiply, dtype=float)
    start = np.random.default_rng(0).uniform(0.5, 1.5, n)
    for tolerance in (1e-9, 1e-4, 1e-2) if n <= 20_000 else (1e-3, 1e-2):
        try:
            values = solver(operator, 1, which=which, v0=start, tol=tolerance, maxiter=150, return_eigenvectors=False)
            return complex(values[0])
        except ArpackError:
            continue
    return None


def extreme_eigenvalue(matrix: Sparse, which: str, bound: float) -> float:
    """The smallest (SR) or largest (LR) real part, or the largest modulus (LM). Failing that, `bound`."""
    if not matrix.nnz:
        return 0.0
    if matrix.shape[0] <= _DENSE:
        values = np.linalg.eigvals(matrix.toarray())
        return float({"SR": values.real.min(), "LR": values.real.max(), "LM": np.abs(values).max()}[which])
    value = _arpack(eigs, matrix.shape[0], matrix.dot, which)
    return bound if value is None else abs(value) if which == "LM" else value.real


def largest_singular_value(matrix: Sparse) -> float:
    if not matrix.nnz:
        return 0.0
    if matrix.shape[0] <= _DENSE:
        return float(np.linalg.norm(matrix.toarray(), 2))
    value = _arpack(eigsh, matrix.shape[0], lambda x: matrix.T @ (matrix @ x), "LA")
    bound = abs(matrix).sum(axis=0).max() * abs(matrix).sum(axis=1).max()
    return float(np.sqrt(bound if value is None else value.real))
