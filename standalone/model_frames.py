"""A model's estimates and tests as pandas objects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import special

from ..core import SpilloverError
from ..core.statistic import LEVEL, Inference, Statistic
from ..reporting import Tested

_OF_ESTIMATE = ["estimate", "se", "df", "p", "low", "high"]
_OF_TEST = ["statistic", "df", "p", "estimate", "low", "high"]


def _frame(rows: Mapping[Any, Mapping[str, Any]], columns: list[str], names: list[str]) -> Any:
    """A DataFrame of numbers, with an index that has these `names`."""
    import pandas as pd

    index = pd.MultiIndex.from_tuples(rows, names=names) if len(names) > 1 else pd.Index(list(rows), name=names[0])
    values = np.array([[row.get(column) for column in columns] for row in rows.values()], float)
    return pd.DataFrame(values.reshape(-1, len(columns)), index, columns)


def estimates(by_term: Mapping[str, Inference]) -> Any:
    return _frame({name: asdict(c) for name, c in by_term.items()}, _OF_ESTIMATE, ["term"])


def intervals(tested: Tested, alpha: float) -> Any:
    if not 0 < alpha < 1:
        raise SpilloverError(f"alpha should lie between 0 and 1, and not be {alpha}.")
    table = estimates(tested.coefficients)
    if alpha != LEVEL:
        critical = np.where(
            table["df"].isna(), special.ndtri(1 - alpha / 2), special.stdtrit(table["df"], 1 - alpha / 2)
        )
        margins = (table["se"] * critical).where(table["p"].notna() & ~table.index.isin(tested.lags))
        table = table.assign(low=table["estimate"] - margins, high=table["estimate"] + margins)
    return table[["low", "high"]]


def covariance(tested: Tested) -> Any:
    names = list(tested.coefficients)
    return _frame({name: dict(zip(names, row)) for name, row in zip(names, tested.covariance)}, names, ["term"])


def impacts(by_term: Mapping[str, Any]) -> Any:
    rows = {(name, kind): asdict(c) for name, impact in by_term.items() for kind, c in vars(impact).items()}
    return _frame(rows, _OF_ESTIMATE, ["term", "impact"])


def tests(by_key: Mapping[str, Any]) -> Any:
    """The tests that apply, from their entries in RESULTS."""
    rows = {key: test for key, test in by_key.items() if key != "restrictions"}
    rows |= {test["restriction"]: test for test in by_key.get("restrictions", ())}
    applying = {key: test for key, test in rows.items() if test["statistic"] is not None}
    return _frame(applying, _OF_TEST if "restrictions" in by_key else _OF_TEST[:3], ["test"])


def one_test(test: Statistic, text: str) -> Any:
    if test.p is None:
        raise SpilloverError(f"'{text}' cannot be tested. {test.reason}")
    return _frame({text: asdict(test)}, _OF_TEST[: 3 if test.estimate is None else None], ["test"]).iloc[0]
