"""Made-up samples with a known surface under them: the first `KNOWN` are fitted, and the rest are new."""

import dense_surface
import numpy as np
from samples import points, write_gpkg

n, KNOWN, random = 130, 110, np.random.default_rng(3)
xy = np.array([330_000, 4_690_000]) + random.uniform(0, 1_000, (n, 2)).round(2)
a, b = random.normal(size=(2, n))
y = 5 + 0.8 * a + dense_surface.field(xy, 250, random) + 0.4 * random.normal(size=n)
x = np.column_stack([np.ones(n), a, b])
FIELDS = {"id": np.arange(1, n + 1), "y": y, "a": a, "b": b, "g": np.arange(n) % 7, "price": np.exp(y)}
OLD, NEW = np.arange(KNOWN), np.arange(KNOWN, n)


def layer(folder, name, rows, places=xy, crs="EPSG:32619", without=(), **changes):
    fields = {key: values[rows].tolist() for key, values in (FIELDS | changes).items() if key not in without}
    return write_gpkg(folder / f"{name}.gpkg", fields, points(places[rows]), crs)
