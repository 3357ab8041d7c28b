"""Cases among people in 200 areas, whose true rates are known: high in the north-east, and rising with x."""

import numpy as np
from samples import points, write_gpkg

n, _random = 200, np.random.default_rng(11)
xy = _random.uniform((330_000, 4_690_000), (340_000, 4_700_000), (n, 2))
x, people = _random.normal(size=n), np.round(3_000 * np.exp(0.7 * _random.normal(size=n)))
hill = np.exp(-np.sum((xy - (337_500, 4_697_500)) ** 2, axis=1) / 2_000**2)
truth = 0.001 * np.exp(1.2 * hill + 0.25 * x + 0.1 * _random.normal(size=n))
cases, flat = _random.poisson(people * truth), _random.poisson(people * 0.001)
names = np.array([f"Area {row:03}" for row in range(n)])
PLAIN = {"DEPENDENT": "cases", "EXPOSURE": "people"}
MODEL = {**PLAIN, "EXPLANATORY": ["x"]}


def layer(run, rows=slice(None), **changes):
    """A new layer of these rows, with some fields changed or added, or left out if they are None."""
    fields = {"area": names, "cases": cases, "people": people, "x": x} | changes
    kept = {name: np.asarray(values)[rows].tolist() for name, values in fields.items() if values is not None}
    return write_gpkg(run.folder / f"county{len(list(run.folder.glob('county*.gpkg')))}.gpkg", kept, points(xy[rows]))


def with_text(text, rows):
    """The cases as text, with this in some rows."""
    return np.where(rows, text, cases.astype(str)).astype(object)
