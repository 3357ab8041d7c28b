"""A simulated policy in 120 wards over 7 years, which grows and spills over; and its imputation with plain dummies."""

from types import SimpleNamespace

import numpy as np
from dense_panel import dummies
from numpy.linalg import pinv
from samples import points, write_gpkg
from scipy.spatial.distance import cdist

N, P, random = 120, 7, np.random.default_rng(5)
xy = random.uniform(0, 10_000, (N, 2))
NAMES = np.array([f"w{i:03}" for i in range(N)])
STARTS = np.zeros(N, int)
for first, corner in ((2004, (0, 0)), (2005, (10_000, 0)), (2006, (5_000, 10_000))):
    STARTS[np.argsort(cdist([corner], xy)[0])[:12]] = first
unit, year = np.tile(np.arange(N), P), np.repeat(2001 + np.arange(P), N)
ALL, GAPS = np.arange(N * P), np.flatnonzero((7 * unit + 3 * year) % 11 > 0)


def exposure(starts=STARTS):
    """Each row's years since its start, or NaN; and its distance to the nearest ward that is treated in that year."""
    since = np.where(starts[unit] > 0, year - starts[unit], np.nan)
    is_on = (starts > 0) & (starts <= year[:, None])
    return since, np.where(is_on, cdist(xy, xy)[unit], np.inf).min(axis=1)


since, distance = exposure()
treated = since >= 0
x, shock = random.normal(size=(2, N * P))
untouched = 20 + x + random.normal(size=N)[unit] + np.sin(year) + 0.5 * shock
y = untouched + np.where(treated, 2 + since, 0)
spilt = y + 1.5 * (~treated & (distance <= 1_200))
FIELDS = {"ward": NAMES[unit], "year": year, "start": STARTS[unit], "on": 1 * treated, "y": y, "spilt": spilt, "x": x}
FIELDS |= {"people": random.uniform(1, 9, N * P), "county": unit % 25}
MODEL = {"UNIT": "ward", "TIME": "year", "START": "start", "FORMULA": "y ~ x"}


def layer(folder, rows=ALL, located=True, **changes):
    fields = {name: np.asarray(values)[rows].tolist() for name, values in (FIELDS | changes).items()}
    path = folder / f"wards{len(list(folder.glob('wards*')))}.gpkg"
    return write_gpkg(path, fields, points(xy[unit[rows]]) if located else None)


def imputed(outcome, rows, groups, regressors=(x,), weights=None):
    """The groups' mean gaps with their weights on the `rows`, the slopes, and the gaps and residuals of Gardner.

    Each group marks some of all the rows. The rest are clean.
    """
    outcome, groups = outcome[rows], np.column_stack(groups)[rows]
    z = np.column_stack([dummies(unit[rows], year[rows]), *(column[rows] for column in regressors)])
    weights = np.ones(len(rows)) if weights is None else weights[rows]
    weighted = z.T * (weights * ~groups.any(axis=1))
    first_stage = pinv(weighted @ z, 1e-11) @ weighted
    shares = groups.T * weights / (groups.T @ weights)[:, None]
    on_rows, gaps = shares - shares @ z @ first_stage, outcome - z @ first_stage @ outcome
    means, slopes = on_rows @ outcome, (first_stage @ outcome)[z.shape[1] - len(regressors) :]
    return SimpleNamespace(means=means, on_rows=on_rows, slopes=slopes, gaps=gaps, residuals=gaps - groups @ means)


def clustered(fit, clusters):
    sums = (fit.on_rows * fit.residuals) @ dummies(clusters)
    return np.sqrt(np.sum(sums**2, axis=1))
