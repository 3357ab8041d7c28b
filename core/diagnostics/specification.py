"""Tests of a regression that need no map: equal variance, normality, collinearity, instruments."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Array
from ..linalg import orthonormalise
from .statistic import Statistic, chi_squared, not_applicable


def heteroskedasticity(residuals: Array, regressors: Array) -> dict[str, Statistic]:
    """Breusch-Pagan and Koenker, against a variance that depends on the squared regressors."""
    squares = np.ones((len(residuals), regressors.shape[1] + 1))
    np.square(regressors, out=squares[:, 1:])
    basis = orthonormalise(squares, intercept=True)[0]
    df = basis.shape[1] - 1
    excess = residuals**2 / np.mean(residuals**2) - 1
    if not df or np.abs(excess).max() < 1e-9:
        return dict.fromkeys(
            ("breusch_pagan", "koenker"), not_applicable("The squared regressors or residuals do not vary.")
        )
    explained = float(np.sum((excess @ basis) ** 2))
    return {"breusch_pagan": chi_squared(explained / 2, df), "koenker": chi_squared(explained / np.mean(excess**2), df)}


def jarque_bera(residuals: Array) -> Statistic:
    z = (residuals - residuals.mean()) / residuals.std()
    square = z * z
    return chi_squared(len(z) * (np.mean(square * z) ** 2 / 6 + (np.mean(square * square) - 3) ** 2 / 24), 2)


def condition_number(factor: Array) -> Statistic:
    """Of the regressors scaled to unit length and not centred (Belsley), from their triangular factor."""
    return Statistic(float(np.linalg.cond(factor / np.linalg.norm(factor, axis=0))), None)


def sargan(residuals: Array, instruments: Array, k: int) -> Statistic:
    """Whether the surplus instruments agree with each other. `instruments` is an orthonormal basis."""
    surplus = instruments.shape[1] - k
    if surplus < 1:
        return not_applicable("There are only just enough instruments, so none can be tested against the others.")
    return chi_squared(len(residuals) * np.sum((residuals @ instruments) ** 2) / (residuals @ residuals), surplus)


def first_stage(endogenous: Array, names: list[str], instruments: Array, included: Array, absorbed: int) -> Statistic:
    """The smallest F of the instruments beyond the `included` regressors. `absorbed` effects count as such."""
    n, width, k = len(instruments) - absorbed, instruments.shape[1], included.shape[1]
    if n <= width:
        return not_applicable("There are as many instruments as features.")
    parts = instruments.T @ endogenous
    left = np.maximum(np.einsum("ij,ij->j", endogenous, endogenous) - np.sum(parts**2, axis=0), 1e-300)
    beyond = np.linalg.qr(instruments.T @ included, mode="complete")[0][:, k:].T @ parts
    with np.errstate(over="ignore"):
        values = np.minimum(np.sum(beyond**2, axis=0) / (width - k) / (left / (n - width)), 1e300)
    return Statistic(
        float(values.min()),
        float(special.fdtrc(width - k, n - width, values.min())),
        df=width - k,
        df_residual=n - width,
        by_regressor=dict(zip(names, values.tolist())),
    )
