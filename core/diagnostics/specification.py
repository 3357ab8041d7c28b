"""Tests of a regression that need no map: equal variance, normality, collinearity, instruments."""

import numpy as np
from scipy import special

from ..arrays import Array
from ..linalg import column_products, factor_of_blocks, independent_columns, small_factor, summed
from ..statistic import Statistic, chi_squared, not_applicable


def heteroskedasticity(residuals: Array, regressors: Array) -> dict[str, Statistic]:
    """The tests of Breusch-Pagan and Koenker, against a variance that depends on the squared regressors."""
    n, k = regressors.shape
    excess = residuals**2 / np.mean(residuals**2) - 1
    means = summed(lambda rows: column_products(regressors[rows], regressors[rows]), n, k) / n

    def block(rows: slice) -> Array:
        return np.column_stack([regressors[rows] ** 2 - means, np.ones(rows.stop - rows.start), excess[rows]])

    factor = factor_of_blocks(block, n, k + 2)[:, [k, *range(k), k + 1]]
    kept = independent_columns(factor[:, :-1], np.r_[0, means] * np.sqrt(n))
    df = len(kept) - 1
    if not df or np.abs(excess).max() < 1e-9:
        constant = not_applicable("The squared regressors or residuals do not vary.")
        return {"breusch_pagan": constant, "koenker": constant}
    explained = float(np.sum(small_factor(factor[:, [*kept, -1]])[: len(kept), -1] ** 2))
    return {"breusch_pagan": chi_squared(explained / 2, df), "koenker": chi_squared(explained / np.mean(excess**2), df)}


def jarque_bera(residuals: Array) -> Statistic:
    z = (residuals - residuals.mean()) / residuals.std()
    square = z * z
    return chi_squared(len(z) * (np.mean(square * z) ** 2 / 6 + (np.mean(square * square) - 3) ** 2 / 24), 2)


def condition_number(factor: Array) -> Statistic:
    """Belsley's condition number: of the regressors scaled and not centred, from their triangular factor."""
    return Statistic(float(np.linalg.cond(factor / np.linalg.norm(factor, axis=0))), None)


def sargan(residuals: Array, parts: Array, k: int) -> Statistic:
    """The test of whether the surplus instruments agree. `parts` are the residuals' coordinates in the instruments."""
    surplus = len(parts) - k
    if surplus < 1:
        return not_applicable("There are only just enough instruments, so none can be tested against the others.")
    return chi_squared(len(residuals) * (parts @ parts) / (residuals @ residuals), surplus)


def first_stage(endogenous: Array, names: list[str], every: Array, absorbed: int) -> Statistic:
    """The smallest F of the instruments beyond the exogenous regressors. `absorbed` effects count as such.

    `every` has the coordinates in the instruments of those regressors, and then of the `endogenous` ones.
    """
    n, width, k = len(endogenous) - absorbed, len(every), every.shape[1] - len(names)
    if n <= width:
        return not_applicable("There are as many instruments as features.")
    parts = every[:, k:]
    left = np.maximum(column_products(endogenous, endogenous) - np.sum(parts**2, axis=0), 1e-300)
    beyond = np.linalg.qr(every[:, :k], mode="complete")[0][:, k:].T @ parts
    with np.errstate(over="ignore"):
        values = np.minimum(np.sum(beyond**2, axis=0) / (width - k) / (left / (n - width)), 1e300)
    least, by_regressor = float(values.min()), dict(zip(names, values.tolist()))
    p = float(special.fdtrc(width - k, n - width, least))
    return Statistic(least, p, df=width - k, df_residual=n - width, by_regressor=by_regressor)
