"""A simulated panel of 30 districts over 5 years with a spatial lag and error, as arrays and as layers.

Rows come year after year, and a name ending in a 2 is stacked in the same way.
"""

import dense
import numpy as np
from samples import points, write_gpkg

N, P, random = 30, 5, np.random.default_rng(11)
xy = random.uniform(0, 5_000, (N, 2))
W, M = dense.knn(xy, 4), dense.knn(xy, 7)
W2, M2 = np.kron(np.eye(P), W), np.kron(np.eye(P), M)
unit, period = np.tile(np.arange(N), P), np.repeat(np.arange(P), N)
NAMES = np.array([f"d{i:02}" for i in range(N)])
a, b, q, r, shock = random.normal(size=(5, N * P))
lasting, size = random.normal(size=(2, N))[:, unit]
a = a + 0.3 * lasting + period / 8
e = q + r + 0.5 * shock + size / 2
u = np.linalg.solve(np.eye(N * P) - 0.4 * W2, shock + 1.5 * lasting)
y = np.linalg.solve(np.eye(N * P) - 0.3 * W2, 3 + 2 * a - b + 0.5 * e + size + np.sin(period) + u)
X, one = np.column_stack([a, b]), np.ones(N * P)
FIELDS = {"district": NAMES[unit], "year": 2001 + period, "y": y, "a": a, "b": b, "e": e, "q": q, "r": r}
FIELDS |= {"size": size, "county": unit % 6}
ALL, GAPS = np.arange(N * P), np.flatnonzero((7 * unit + 3 * period) % 11 > 0)
MODEL = {"FORMULA": "y ~ a + b", "UNIT": "district", "TIME": "year", "K": 4}


def fields(rows=ALL, **changes):
    return {name: np.asarray(values)[rows].tolist() for name, values in (FIELDS | changes).items()}


def _new(folder):
    return folder / f"years{len(list(folder.glob('years*')))}.gpkg"


def layer(folder, rows=ALL, **changes):
    return write_gpkg(_new(folder), fields(rows, **changes), points(xy[unit[rows]]))


def table(folder, rows=ALL, **changes):
    return write_gpkg(_new(folder), fields(rows, **changes), None)


def districts(folder, units=range(N), names=NAMES, **more):
    """A map on which they are called `name`."""
    units = list(units)
    own = {key: np.asarray(values)[units].tolist() for key, values in {"name": names, **more}.items()}
    return write_gpkg(_new(folder), own, points(xy[units]))


def gwt(path, matrix, ids=NAMES, header="years.weights district"):
    lines = [f"{ids[i]} {ids[j]} {matrix[i, j].item()!r}" for i, j in zip(*matrix.nonzero())]
    path.write_text("\n".join([f"0 {N} {header}" if header else str(N), *lines]))
    return str(path)
