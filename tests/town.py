"""A simulated SARAR process with an endogenous regressor, as arrays and as a layer."""

import dense
import numpy as np
from samples import points, write_gpkg

n, random = 150, np.random.default_rng(7)
xy = random.uniform(0, 5_000, (n, 2))
W, M = dense.knn(xy, 5), dense.knn(xy, 9)
a, b, q, r, shock = random.normal(size=(5, n))
e = q + r + 0.5 * shock + 0.5 * random.normal(size=n)
u = np.linalg.solve(np.eye(n) - 0.4 * M, shock * np.exp(a / 4))
y = np.linalg.solve(np.eye(n) - 0.4 * W, 3 + 2 * a - b + 0.5 * e + u)
one, X = np.ones(n), np.column_stack([a, b])
FIELDS = {"id": np.arange(1, n + 1), "y": y, "a": a, "b": b, "e": e, "q": q, "r": r, "g": np.arange(n) % 25}


def layer(folder, name="town", **changes):
    fields = {key: values.tolist() for key, values in (FIELDS | changes).items()}
    path = folder / f"{name}.gpkg"
    return path if path.exists() else write_gpkg(path, fields, points(xy))


def gwt(path, matrix, holds="weights"):
    lines = [f"{i + 1} {j + 1} {matrix[i, j].item()!r}" for i, j in zip(*matrix.nonzero())]
    path.write_text("\n".join([f"0 {n} town.{holds} id", *lines]))
    return str(path)
