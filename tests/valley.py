"""Made-up features on which the slope of a rises eastwards from −1 to 2, and that of b is −0.5 everywhere.

The first `KNOWN` are fitted, and the rest are new.
"""

import dense_surface
import numpy as np
from samples import points, write_gpkg

n, KNOWN, random = 230, 200, np.random.default_rng(4)
xy = np.array([330_000, 4_690_000]) + random.uniform(0, 1_000, (n, 2)).round(2)
a, b = random.normal(size=(2, n))
slope, zone = (xy[:, 0] - 330_000) * 0.003 - 1, random.choice(["x", "y", "z"], n)
y = 5 + slope * a - 0.5 * b + (zone == "y") + 0.7 * dense_surface.field(xy, 250, random) + 0.3 * random.normal(size=n)
FIELDS = {"id": np.arange(1, n + 1), "y": y, "a": a, "b": b, "zone": zone, "price": np.exp(y / 10), "size": np.exp(a)}
OLD, NEW = np.arange(KNOWN), np.arange(KNOWN, n)
FORMULA = "y ~ a + b + zone"


def layer(folder, name="old", rows=OLD, places=xy, crs="EPSG:32619", without=(), **changes):
    fields = {key: values[rows].tolist() for key, values in (FIELDS | changes).items() if key not in without}
    (folder / f"{name}.gpkg").unlink(missing_ok=True)
    return write_gpkg(folder / f"{name}.gpkg", fields, points(places[rows]), crs)


def slopes(results, table, term):
    """A term's slopes and the two ends of their intervals, from the fields that RESULTS names."""
    return [table[results["local"][term][key]] for key in ("field", "low_field", "high_field")]
