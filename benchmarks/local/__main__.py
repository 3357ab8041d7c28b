"""Print the tables of benchmarks/local/README.md, and say which targets are missed."""

import argparse
import sys
from itertools import product

import numpy as np
import spillover
from spillover.core import blas

from ..jobs import add_options, results_of
from ..papers.comparison import markdown
from . import data, peer

DESIGNS = list(product(data.PATTERNS, data.ERRORS, data.REGRESSORS))
FORMULA = f"y ~ {' + '.join(data.TERMS)}"


def scores(slopes, low, high, truth):
    """For the two slopes that vary: their root mean squared error, and how often their intervals hold the truth."""
    covered = (low <= truth) & (truth <= high)
    return {"error": np.sqrt(np.mean((slopes - truth)[:, :2] ** 2)), "cover": covered[:, :2].mean()}


def by_peer(frame, truth, method):
    slopes, errors, aicc = peer.fit(frame, method == "mgwr")
    return {**scores(slopes, slopes - 1.96 * errors, slopes + 1.96 * errors, truth), "aicc": aicc}


def by_spillover(frame, truth, method):
    fit = spillover.local(frame, FORMULA, method=method)
    results = fit.to_dict()
    terms = [results["local"][term] for term in data.TERMS]
    ends = [fit.layer[[term[key] for term in terms]].to_numpy() for key in ("field", "low_field", "high_field")]
    means = [results["coefficients"][term] for term in data.TERMS]
    middle = frame.geometry.iloc[np.random.default_rng(0).integers(len(frame))]
    district = (frame.distance(middle).rank() <= 60).to_numpy()
    changed = frame.assign(district=district.astype(int))
    total = fit.predict(changed, change_field="x2", change=1, change_where="district").to_dict()["change"]
    return {
        **scores(*ends, truth),
        "aicc": results["fit"]["aicc"],
        "found": np.mean([term["varies"] for term in terms[:2]]),
        "means": np.mean([c["low"] <= mean <= c["high"] for c, mean in zip(means, truth.mean(axis=0))]),
        "what-if": total["total_low"] <= truth[district, 1].sum() <= total["total_high"],
        **{key: results["validation"][key]["coverage"] for key in ("near", "far")},
    }


def work(job):
    by, method, *design = job
    with blas.on_one_thread():
        found = {"peer": by_peer, "ours": by_spillover}[by](*data.draw(*design), method)
    return job, {key: float(value) for key, value in found.items()}


def report(done, draws):
    """Prints the tables, and returns the targets that are missed."""

    def each(by, method, key, designs):
        return np.array([done[(by, method, *design, seed)][key] for design in designs for seed in range(draws)])

    rows, missed, varying = [], [], [design for design in DESIGNS if design[0] != "constant"]
    for design in DESIGNS:
        ours, *others = [("ours", "surface"), ("peer", "mgwr"), ("peer", "gwr"), ("ours", "mgwr")]
        errors, covers = ([each(*fit, key, [design]).mean() for fit in (ours, *others)] for key in ("error", "cover"))
        cells = [f"{error:.2f} ({cover:.0%})" for error, cover in zip(errors, covers)]
        rows.append([*design, f"{each(*ours, 'found', [design]).mean():.0%}", *cells, f"{errors[0] / errors[1]:.2f}"])
        missed += [f"{design}: {errors[0] / errors[1]:.2f} times MGWR's error"] * bool(errors[0] > 1.15 * errors[1])
        missed += [f"{design}: intervals cover {covers[0]:.0%}"] * bool(covers[0] < 0.9)
    header = ["Slopes", "Errors", "Regressors", "Found to vary", "`surface`", "mgwr's MGWR", "mgwr's GWR", "Our MGWR"]
    print(markdown([*header, "`surface` over mgwr's MGWR"], rows), end="\n\n")
    ratio = each("ours", "surface", "error", varying).mean() / each("peer", "mgwr", "error", varying).mean()
    cover = each("ours", "surface", "cover", varying).mean()
    print(f"Where slopes vary, the error is {ratio:.2f} times MGWR's, and the intervals cover {cover:.1%}.", end="\n\n")
    missed += [f"{ratio:.2f} times MGWR's error on average"] * bool(ratio >= 1)

    keys = {"means": "Mean slopes", "what-if": "A what-if's total", "near": "One left out", "far": "A tenth left out"}
    methods = ("surface", "gwr", "mgwr")
    rows = [[method, *(f"{each('ours', method, key, DESIGNS).mean():.1%}" for key in keys)] for method in methods]
    print(markdown(["95% intervals cover", *keys.values()], rows), end="\n\n")
    for method in methods[1:]:
        gaps = each("ours", method, "aicc", DESIGNS) - each("peer", method, "aicc", DESIGNS)
        print(
            f"{method}: our AICc less mgwr's runs from {gaps.min():.2f} to {gaps.max():.2f}, median"
            f" {np.median(gaps):.2f}."
        )
        missed += [f"{method}: a worse AICc on {np.sum(gaps > 0.05)} of {len(gaps)} maps"] * bool(gaps.max() > 0.05)
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=6)
    add_options(parser)
    options = parser.parse_args()
    fits = [*product(["peer"], ["gwr", "mgwr"]), *product(["ours"], ["surface", "gwr", "mgwr"])]
    jobs = [(*fit, *design, seed) for fit in fits for design in DESIGNS for seed in range(options.draws)]
    missed = report(results_of(work, jobs, options), options.draws)
    print("\n".join(["", "Missed:", *missed]) if missed else "\nEvery target holds.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
