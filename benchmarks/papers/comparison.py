"""One of our figures beside the printed one, and tables of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from spillover.core.arrays import Array

FLAGGED = 3.0  # standard errors


@dataclass(frozen=True)
class Comparison:
    """`error` is the standard error of ours − theirs, from the Monte Carlo noise of both."""

    ours: float
    theirs: float
    error: float

    @property
    def z(self) -> float:
        return (self.ours - self.theirs) / self.error

    def __str__(self) -> str:
        text = f"{self.ours:.3f} / {self.theirs:.3f}"
        return f"**{text}**" if abs(self.z) > FLAGGED else text


def compare(statistic: Callable[[Array], Array], sample: Array, theirs: float, their_draws: int) -> Comparison:
    """`statistic` works along the last axis. The papers print no errors, so theirs is ours rescaled to their draws."""
    draws = len(sample)
    resampled = sample[np.random.default_rng(0).integers(draws, size=(400, draws))]
    noise = statistic(resampled).var() * (1 + draws / their_draws)
    rounding = 0.001**2 / 12
    return Comparison(float(statistic(sample)), theirs, float(np.sqrt(noise + rounding)))


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def table(title: str, labels: Sequence[str], rows: dict[tuple, dict[str, Comparison]]) -> str:
    """The rows under their title, and how far they lie from the paper."""
    header = [*labels, *next(iter(rows.values()))]
    body = markdown(header, ([*case, *row.values()] for case, row in rows.items()))
    gaps = np.abs([cell.z for row in rows.values() for cell in row.values()])
    return (
        f"### {title}\n\n{body}\n\n{(gaps <= FLAGGED).sum()} of {len(gaps)} figures lie within {FLAGGED:g} standard"
        f" errors of the paper's. The largest gap is {gaps.max():.1f}."
    )
