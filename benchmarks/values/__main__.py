"""Print the tables of benchmarks/values/README.md, and say which targets are missed."""

import argparse
import sys

import numpy as np
import spillover
from scipy.spatial import cKDTree
from spillover.analysis.data.design import build, variables
from spillover.analysis.data.settings import Needs, SampleSettings, Source, VariableSettings
from spillover.core import Notes
from spillover.core.surface.places import blocks_of
from spillover.standalone.frames import FrameLayer

from ..papers.comparison import markdown
from . import data

TOOLS = ("kriging", "ols", "lag", "error", "sarar")
FOLDS = 10
GAPS = 30  # compact blocks, of which three are held back at a time
AROUND = 30  # other features, whose errors say how noisy a place is


def held_back(frame, formula, tool, folds):
    """The logarithms of each feature's value and of its two ends (3 × n), from a fit to the other folds."""
    found = np.empty((3, len(frame)))
    for fold in range(FOLDS):
        fit = getattr(spillover, tool)(
            frame[folds != fold], formula, **({} if tool == "kriging" else {"se": "published"})
        )
        layer = fit.predict(frame[folds == fold]).layer
        found[:, folds == fold] = np.log(layer[["value", "value_low", "value_high"]].to_numpy().T)
    return found


def by_gpboost(frame, formula, folds):
    """The same values by gpboost, for each of two smoothnesses: exact where ours is, and else with 20 neighbours."""
    import gpboost

    source = Source(FrameLayer(frame, Notes()), SampleSettings(), Needs(), Notes())
    design = build.build(variables.prepare(source, VariableSettings(formula=formula)), None)
    order, xy = np.argsort(design.sample.rows), frame.get_coordinates().to_numpy()
    x, y, xy = design.x[order], design.y[order], (xy - xy.mean(axis=0)) / xy.std(axis=0).max()
    approximation = {"gp_approx": "vecchia", "num_neighbors": 20} if len(frame) > 1_000 else {}
    found = np.empty((2, len(frame)))
    for values, shape in zip(found, (0.5, 1.5)):
        for fold in range(FOLDS):
            known, new = folds != fold, folds == fold
            model = gpboost.GPModel(gp_coords=xy[known], cov_function="matern", cov_fct_shape=shape, **approximation)
            model.fit(y=y[known], X=x[known])
            values[new] = model.predict(gp_coords_pred=xy[new], X_pred=x[new])["mu"]
    return found


def measure(name, tools, with_peer):
    """A row of the table for each tool, and the targets that kriging misses."""
    frame, formula, rng = data.load(name), data.FORMULAS[name], np.random.default_rng(0)
    y, xy = np.log(frame[formula[4:].partition(")")[0]].to_numpy()), frame.get_coordinates().to_numpy()
    scattered, gaps = rng.permutation(len(y)) % FOLDS, rng.permutation(GAPS)[blocks_of(xy, GAPS)] % FOLDS
    others, rows, missed = cKDTree(xy).query(xy, AROUND + 1)[1][:, 1:], [], []
    for tool in tools:
        near, far = (held_back(frame, formula, tool, folds) for folds in (scattered, gaps))
        errors = [np.sqrt(np.mean((y - values[0]) ** 2)) for values in (near, far)]
        inside, in_gaps = ((values[1] <= y) & (y <= values[2]) for values in (near, far))
        noise = np.abs(y - near[0])[others].mean(axis=1)
        covered = inside.mean(), inside[noise >= np.quantile(noise, 0.8)].mean(), in_gaps.mean()
        rows.append([name, tool, *(f"{error:.4f}" for error in errors), *(f"{100 * share:.1f}" for share in covered)])
        for label, share, least in zip(("overall", "in the noisiest fifth", "in gaps"), covered, (0.93, 0.9, 0.92)):
            if share < least or (label == "overall" and share > 0.97):
                missed.append(f"{name}, {tool}: covers {share:.1%} {label}")
        if tool == "kriging" and with_peer:
            theirs = np.sqrt(np.mean((y - by_gpboost(frame, formula, scattered)) ** 2, axis=1)).min()
            rows.append([name, "gpboost", f"{theirs:.4f}", "", "", "", ""])
            missed += [f"{name}: an error {errors[0] / theirs - 1:.1%} above gpboost's"] * int(
                errors[0] > 1.02 * theirs
            )
        print(*rows[-1], file=sys.stderr)
    return rows, missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="+", choices=data.FORMULAS, default=list(data.FORMULAS))
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    tables, misses = zip(*(measure(name, options.tools, not options.no_peers) for name in options.maps))
    header = ["Map", "Model", "Error", "In gaps", "Covered, %", "In the noisiest fifth", "In gaps"]
    print(markdown(header, [row for table in tables for row in table]), end="\n\n")
    missed = [line for lines in misses for line in lines]
    print("\n".join(["Missed:", *missed]) if missed else "Every target holds.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
