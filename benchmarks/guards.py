"""python -m benchmarks.guards prints how often the input guards warn of sound data, for docs/inputs.md."""

import itertools
from pathlib import Path

import numpy as np
import pyogrio
from spillover.core.diagnostics.influence import deciding_rows
from spillover.files.values.no_data import suspects

DATA = Path(__file__).resolve().parents[1] / "tests" / "data"
RANDOM = np.random.default_rng(0)
DRAWS, SIZES = 1_000, (20, 50, 200, 2_000)
FIELDS = {
    "counts": lambda n: RANDOM.poisson(RANDOM.uniform(0.3, 90), n),
    "skewed counts": lambda n: RANDOM.negative_binomial(0.7, 1 / (1 + np.exp(RANDOM.uniform(0, 6))), n),
    "amounts": lambda n: RANDOM.lognormal(RANDOM.uniform(1, 9), 1.2, n).round(RANDOM.integers(4)),
    "measurements": lambda n: RANDOM.normal(RANDOM.uniform(0, 90), RANDOM.uniform(1, 30), n).round(RANDOM.integers(2)),
    "ages": lambda n: RANDOM.integers(18, 100, n),
}
SHAPES = {"normal": RANDOM.standard_normal, "lognormal": lambda size: RANDOM.lognormal(size=size)}


def decided(x, y):
    return deciding_rows(np.column_stack([np.ones(len(y)), x]), y, intercept=True) is not None


def simulated(regressors, errors, n):
    x = SHAPES[regressors]((n, 5))
    return decided(x, x[:, 0] + SHAPES[errors](n))


def rates(draw):
    return ", ".join(f"{np.mean([draw(n) for _ in range(DRAWS)]):.1%}" for n in SIZES)


def main():
    print(f"Of {DRAWS:,} draws each, with {', '.join(map(str, SIZES))} rows")
    for name, field in FIELDS.items():
        print(f"No-data code in {name}:", rates(lambda n, field=field: bool(suspects(field(n) * 1.0))))
    for pair in itertools.product(SHAPES, SHAPES):
        print(
            "Deciding rows, {} regressors and {} errors:".format(*pair), rates(lambda n, pair=pair: simulated(*pair, n))
        )
    found = []
    for name in ("boston.gpkg", "columbus.shp", "baltim.shp", "world.gpkg", "quakes.gpkg"):
        numbers = pyogrio.read_dataframe(DATA / name, read_geometry=False).select_dtypes("number")
        for pair in itertools.permutations(numbers, 2):
            x, y = numbers[list(pair)].dropna().to_numpy(float).T
            if x.std() and y.std():
                found.append(decided(x, y))
    print(f"Deciding rows in {sum(found)} of {len(found):,} regressions of one field of the test data on another")


if __name__ == "__main__":
    main()
