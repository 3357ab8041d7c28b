"""Gupta (2015), section 5: IV and OLS under two random weights matrices, as the weights' moments change."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse
from spillover.core.arrays import Array
from spillover.core.covariance.sandwich import independent
from spillover.core.estimators.instruments import instrument_basis
from spillover.core.estimators.linear import linear_fit
from spillover.core.statistic import two_sided
from spillover.core.weights.matrix import Weights

from .comparison import markdown

DRAWS = 200
LAMBDAS, BETAS = (0.2, 0.3), (1.0, 0.7)
FAMILIES = ("t", "χ²")
BLOCKS = (48, 96, 144)
FREEDOMS = (*range(1, 13), 100)
ESTIMATORS = ("IV", "OLS")
GROUPS = ("λ", "β")
STATISTICS = ("bias", "variance", "size")

Summary = dict[tuple[str, str, str], float]  # by estimator, group and statistic


def block_weights(block: Array, place: int) -> Weights:
    """The block, less its diagonal, as the first or second of two diagonal blocks. The rest is 0."""
    m = len(block)
    i, j = np.nonzero(~np.eye(m, dtype=bool))
    starts = (m - 1) * np.clip(np.arange(2 * m + 1) - place * m, 0, m)
    return Weights(sparse.csr_array((block[i, j], j + place * m, starts), shape=(2 * m, 2 * m)))


def draw(rng: np.random.Generator, family: str, v: int, m: int, normalisation: str) -> Array:
    """The errors of (λ₁, λ₂, β₁, β₂) and their p-values against the truth, for each estimator."""
    blocks = (rng.standard_t if family == "t" else rng.chisquare)(v, (2, m, m))
    weights = [block_weights(block, place).normalised(normalisation) for place, block in enumerate(blocks)]
    x, n = rng.random((2 * m, 2)), 2 * m
    y = x @ BETAS + rng.standard_normal(n)
    # The blocks are full and do not touch, so two dense solves are the quickest way to make the data.
    for rows, lam, w in zip((slice(m), slice(m, n)), LAMBDAS, weights):
        y[rows] = np.linalg.solve(np.eye(m) - lam * w.matrix.toarray()[rows, rows], y[rows])
    z, found = np.column_stack([*(w @ y for w in weights), x]), []
    for instruments, df in ((instrument_basis(x, False, weights, order=1), None), (None, n - 4)):
        fit = linear_fit(y, z, instruments)
        errors = fit.coefficients - np.r_[LAMBDAS, BETAS]
        found.append([errors, two_sided(errors / np.sqrt(np.diag(independent(fit, "classic"))), df)])
    return np.array(found)


def simulate(family: str, v: int, m: int, draws: int, seed: int, normalisation: str = "none") -> Summary:
    """Absolute bias, variance and the size of a 5% test, each averaged over the two λ and over the two β."""
    rng = np.random.default_rng([seed, FAMILIES.index(family), v, m])
    found = np.array([draw(rng, family, v, m, normalisation) for _ in range(draws)])
    errors, p = found[:, :, 0], found[:, :, 1]
    statistics = np.abs(errors.mean(axis=0)), errors.var(axis=0, ddof=1), (p < 0.05).mean(axis=0)
    return {
        (estimator, group, name): float(values[e, 2 * g : 2 * g + 2].mean())
        for e, estimator in enumerate(ESTIMATORS)
        for name, values in zip(STATISTICS, statistics)
        for g, group in enumerate(GROUPS)
    }


def plot(curves: dict[tuple[str, int, int], Summary], path: Path) -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    figure = Figure(figsize=(10, 6.2), dpi=90, layout="constrained")
    panels = figure.subplots(len(STATISTICS), len(FAMILIES) * len(GROUPS), sharex=True, sharey="row")
    for name, row in zip(STATISTICS, panels):
        for panel, (family, group) in zip(row, ((family, group) for family in FAMILIES for group in GROUPS)):
            for m, colour in zip(BLOCKS, ("#E69F00", "#009E73", "#0059A0")):
                for estimator, style in zip(ESTIMATORS, (":", "-")):
                    values = [curves[family, v, m][estimator, group, name] for v in FREEDOMS]
                    panel.plot(values, style, color=colour, label=f"{estimator}, m = {m}")
            if name == "size":
                panel.axhline(0.05, color="grey", linewidth=0.8)
                panel.set(ylim=(-0.03, 1.03), xlabel="degrees of freedom v")
            else:
                panel.set_yscale("log")
            if name == "bias":
                panel.set_title(f"{group}, {family} weights")
            panel.set_xticks(range(0, len(FREEDOMS), 3), FREEDOMS[::3])
        row[0].set_ylabel("absolute bias" if name == "bias" else name)
    panels[-1, 1].legend(fontsize="small", loc="upper right")
    path.parent.mkdir(parents=True, exist_ok=True)
    pixels = FigureCanvasAgg(figure).print_to_buffer()
    # A palette makes the file, which is kept in the docs, a fraction of the size.
    Image.frombytes("RGBA", pixels[1], pixels[0]).quantize(128).save(path, "PNG", optimize=True)


def _table(title: str, labels: list[str], rows: dict[tuple, Summary]) -> str:
    def cell(summary: Summary, estimator: str, name: str) -> str:
        return ", ".join(format(summary[estimator, g, name], ".1%" if name == "size" else ".2g") for g in GROUPS)

    columns = [(estimator, name) for estimator in ESTIMATORS for name in STATISTICS]
    body = ([*case, *(cell(summary, *column) for column in columns)] for case, summary in rows.items())
    return f"### {title}\n\nEach cell is λ, β.\n\n" + markdown([*labels, *map(" ".join, columns)], body)


def report(draws: int, seed: int, figure: Path | None = None) -> Iterator[str]:
    curves = {(f, v, m): simulate(f, v, m, draws, seed) for f in FAMILIES for m in BLOCKS for v in FREEDOMS}
    if figure:
        plot(curves, figure)
    shown = {case: summary for case, summary in curves.items() if case[1] in (1, 2, 6, 100) and case[2] != 96}
    yield _table("Points on the curves", ["weights", "v", "m"], shown)
    normalised = {
        (how, family, v): simulate(family, v, BLOCKS[0], draws, seed, how)
        for how in ("row", "spectral")
        for family in FAMILIES
        for v in (1, 100)
    }
    yield _table(f"Normalised weights, m = {BLOCKS[0]}", ["normalisation", "weights", "v"], normalised)
