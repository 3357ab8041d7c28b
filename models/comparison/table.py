"""Several models in one table, as journals print them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...analysis.data.design.design import is_reserved
from ...core.statistic import Inference
from ...reporting import STANDARD_ERRORS
from .fits import IMPACTS, ByTerm, Comparison

_STARS = (0.05, 0.01, 0.001)
_ERRORS = {**STANDARD_ERRORS, "calibrated": "Calibrated", "hac": "Spatial HAC"}


class Cell(NamedTuple):
    """A table's cell. A `numeric` one is our own writing; any other may hold a user's text."""

    text: str = ""
    numeric: bool = False
    stars: str = ""


@dataclass(frozen=True)
class Block:
    """Rows between two rules. Each starts with its name."""

    heading: str
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Journal:
    """The table in `blocks` of cells, with the numbers behind them: `estimates` by heading, and `facts` by row."""

    labels: Sequence[str]
    blocks: list[Block]
    notes: list[str]
    estimates: dict[str, ByTerm]
    facts: dict[str, list[str | float | None]]

    def rows(self) -> list[list[str]]:
        """The table as plain text, with a row for each heading."""
        rows = []
        for block in self.blocks:
            rows += [[block.heading, *[""] * len(self.labels)]] if block.heading else []
            rows += [[cell.text + cell.stars for cell in row] for row in block.rows]
        return rows


def table(comparison: Comparison, intervals: bool, impacts: str) -> Journal:
    """The models as a table, with the `impacts` total, all or none."""
    fits = comparison.fits
    estimates = {"": comparison.by_term([fit.coefficients for fit in fits])}
    for kind in IMPACTS:
        of_kind = comparison.by_term([fit.impacts.get(kind, {}) for fit in fits])
        if of_kind and impacts in (kind, "all"):
            estimates[f"{kind.capitalize()} impacts"] = of_kind
    blocks = []
    for heading, terms in estimates.items():
        rows = []
        for name, by_model in terms.items():
            bracketed = [intervals or bool(fit.tested_lags if heading else name in fit.tested_lags) for fit in fits]
            rows += _two_rows(name, by_model, bracketed)
        blocks.append(Block(heading, rows))
    facts = _facts(comparison)
    rows = [[Cell(name), *(_fact(name, value) for value in by_model)] for name, by_model in facts.items()]
    blocks.append(Block("", rows))
    return Journal(comparison.labels, blocks, _notes(comparison, intervals), estimates, facts)


def _two_rows(name: str, estimates: Sequence[Inference | None], bracketed: Sequence[bool]) -> list[list[Cell]]:
    write, above, below = _writer([c for c in estimates if c]), [Cell(name)], [Cell()]
    for c, as_interval in zip(estimates, bracketed):
        above.append(Cell(write(c.estimate), True, "*" * sum(map(c.rejects, _STARS))) if c else Cell())
        if c and as_interval and c.low is not None and c.high is not None:
            below.append(Cell(f"[{write(c.low)}, {write(c.high)}]", True))
        elif c and not as_interval and c.se is not None:
            below.append(Cell(f"({write(c.se)})", True))
        else:
            below.append(Cell())
    return [above, below]


def _writer(estimates: Sequence[Inference]) -> Callable[[float], str]:
    """A function to write a row's numbers, with two digits of its least standard error and usually three decimals."""
    smallest = min((size for c in estimates if (size := c.se or abs(c.estimate)) > 0), default=1.0)
    decimals = max(1 - math.floor(math.log10(smallest)), 3 if smallest < 10 else 0)

    def write(value: float) -> str:
        if math.isinf(value):
            return "∞" if value > 0 else "-∞"
        if value and (decimals > 6 or abs(value) >= 1e9):
            return f"{value:.2e}"
        return f"{round(value, decimals) + 0:.{min(decimals, 6)}f}"

    return write


def _facts(comparison: Comparison) -> dict[str, list[str | float | None]]:
    """The rows under the estimates, by their names, less those that no model fills."""
    columns, of_families = [], [name for fit in comparison.fits for name in fit.description.facts]
    with_bases = [name for fit in comparison.fits for name in fit.bases]
    for at, fit in enumerate(comparison.fits):
        likelihood = fit.fit if at in comparison.alike else {}
        uses_neighbours = fit.impacts or any(map(is_reserved, fit.coefficients))
        errors = _ERRORS.get(fit.errors) or fit.description.own_errors or fit.errors
        columns.append(
            {
                "Dependent variable": fit.dependent,
                "Model": fit.description.name,
                "Method": fit.description.method,
                "Neighbours": fit.neighbours if uses_neighbours else None,
                **{f"Base of {name}": fit.bases.get(name) for name in with_bases},
                "Fixed effects": ", ".join(fit.absorbed),
                **{name: fit.description.facts.get(name) for name in of_families},
                "Case weights": fit.case_weights,
                "Standard errors": f"By {fit.cluster}" if fit.cluster else errors,
                "Observations": fit.n,
                "R²": fit.fit.get("r2"),
                "Within R²": fit.fit.get("within_r2"),
                "Pseudo-R²": None if {"r2", "deviance_r2"} & set(fit.fit) else fit.fit.get("pseudo_r2"),
                "Deviance R²": fit.fit.get("deviance_r2"),
                "Log-likelihood": likelihood.get("log_likelihood"),
                "AIC": likelihood.get("aic"),
                "BIC": likelihood.get("bic"),
            }
        )
    rows = {name: [column[name] for column in columns] for name in columns[0]}
    return {name: values for name, values in rows.items() if any(value not in (None, "") for value in values)}


def _fact(name: str, value: str | float | None) -> Cell:
    if value is None or isinstance(value, str):
        return Cell(value or "")
    return Cell(f"{value:,.{0 if name == 'Observations' else 3 if 'R²' in name else 1}f}", True)


def _notes(comparison: Comparison, intervals: bool) -> list[str]:
    fits = comparison.fits
    notes = ["95% intervals in brackets." if intervals else "Standard errors in parentheses."]
    if any(fit.tested_lags for fit in fits):
        shown = "" if intervals else " Their 95% intervals are in brackets."
        notes.append(f"Instrumented lags, and their impacts, have calibrated tests of their own.{shown}")
    if any(fit.errors == "calibrated" for fit in fits):
        notes.append("Calibrated errors are tested by t, on degrees of freedom that allow for spatial dependence.")
    notes.append(", ".join(f"{'*' * count} p < {level}" for count, level in enumerate(_STARS, 1)) + ".")
    if comparison.unlike:
        notes.append("Likelihoods that cannot be compared are left out.")
    return [*notes, *comparison.cautions]
