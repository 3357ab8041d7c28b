"""How often the intervals of `predict` miss the truth. The tools themselves are run, by way of a RESULTS file."""

import tempfile
from pathlib import Path

import numpy as np
import spillover
from spillover.core.weights.multiplier import Multiplier

from . import lags, maps


def measure(name, design, tool, draws):
    """The what-if raises the first of two regressors by 1 in the first tenth of the features."""
    place, lag = maps.load(name), lags.LAG if tool in ("lag", "sarar") else 0
    spread, changed, misses = Multiplier([place.w], [lag]), np.arange(place.n) < place.n // 10, []
    effect = spread.apply(changed.astype(float))
    for x, u in place.draws(design, 2, draws, "predict"):
        expected = spread.apply(3 + x @ (1, -0.5))
        layer = place.frame(y=expected + spread.apply(u), a=x[:, 0], b=x[:, 1], here=changed.astype(int))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.json")
            if "withheld" in getattr(spillover, tool)(layer, formula="y ~ a + b", results=path).to_dict():
                continue
            found = spillover.predict(layer, model=path, change_field="a", change=1, change_where="here").layer
        outside = [
            (truth < found[f"{f}_low"]) | (truth > found[f"{f}_high"])
            for truth, f in ((expected, "pred"), (effect, "eff"))
        ]
        misses.append([outside[0].mean(), outside[1][changed].mean()])
    predictions, effects = np.mean(misses, axis=0).tolist()
    return {"prediction": {"rate": predictions}, "effect": {"rate": effects}}
