"""How well `predict` fills in Boston's tracts whose outcome was hidden from the fit."""

import tempfile
from pathlib import Path

import geopandas
import numpy as np
import spillover
from spillover.standalone.cli import SAMPLE

from ..papers.comparison import markdown

FORMULA = "log(CMEDV) ~ CRIM + RM + log(LSTAT)"
FOLDS = 10


def errors(tracts, folds, tool, model):
    """The root mean squared errors of `predicted` and of `pred_best`."""
    found = np.empty((len(tracts), 2))
    for fold in range(FOLDS):
        hidden = folds == fold
        layer = tracts.assign(CMEDV=tracts["CMEDV"].mask(hidden))
        getattr(spillover, tool)(layer, formula=FORMULA, se="published", results=model)
        found[hidden] = spillover.predict(layer, model=model).layer.loc[hidden, ["predicted", "pred_best"]]
    return np.sqrt(np.mean((found - np.log(tracts[["CMEDV"]].to_numpy())) ** 2, axis=0))


def table(folder):
    tracts, rng = geopandas.read_file(SAMPLE), np.random.default_rng(0)
    towns = np.unique(tracts["TOWN"], return_inverse=True)[1]
    ways = {"single tracts": rng.permutation(len(tracts)), "whole towns": rng.permutation(towns.max() + 1)[towns]}
    rows = [
        [way, tool, *(f"{error:.3f}" for error in errors(tracts, order % FOLDS, tool, folder / "model.json"))]
        for way, order in ways.items()
        for tool in ("ols", "lag", "error", "sarar")
    ]
    return markdown(["Hidden", "Model", "predicted", "pred_best"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print(table(Path(temporary)))
