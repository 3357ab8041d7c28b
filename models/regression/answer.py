"""A regression in one sentence."""

from __future__ import annotations

from ...analysis.data.design.terms import Kind
from ...core.calibration.lag_test import Accepted
from ...core.notes import listing
from ...reporting.formatting import LEVEL
from . import regimes
from .estimates import Regression
from .findings import verdicts

_MOST_NAMES = 4


def answer(regression: Regression, left_out_lag: Accepted | None) -> str:
    """What is clear, and then what these data cannot tell."""
    dependent, effects = regression.model.design.response, regression.effects
    if regression.model.withheld:
        return f"This model of {dependent} did not settle, so no effect can be read from it."
    clear, unclear = verdicts(regression)
    rising = [name for name in clear if effects[name].estimate > 0]
    groups = {"rises": rising, "falls": [name for name in clear if name not in rising]}
    known = [f"{way} with {listing(names, most=_MOST_NAMES)}" for way, names in groups.items() if names]
    said = [f"{dependent} {', and '.join(known)}"] if known else []

    unknown = [f"whether {listing(unclear, most=_MOST_NAMES)} matter{'s' * (len(unclear) == 1)}"] if unclear else []
    spills = _spills_over(regression)
    if spills:
        said.append(
            "effects spill over between neighbours" if said else f"Effects on {dependent} spill over between neighbours"
        )
    elif spills is not None or left_out_lag:
        unknown.append("whether effects spill over between neighbours")
    differ = regimes.verdict(regression)
    if differ:
        said.append("the regimes differ" if said else f"The regimes of this model of {dependent} differ")
    elif differ is not None:
        unknown.append("whether the regimes differ")
    if unknown and said:
        said.append(f"these data cannot tell {', or '.join(unknown)}")
    elif unknown:
        said.append(f"For {dependent}, these data cannot tell {', or '.join(unknown)}")
    return "; ".join(said or [f"No term of this model of {dependent} is a variable's effect by itself"]) + "."


def _spills_over(regression: Regression) -> bool | None:
    """Whether a spillover is clear. None for a model that has no room for one."""
    model, lags = regression.model, regression.lags
    if lags:
        clear = lags.combined.accepted.p < LEVEL
    else:
        clear = any(regression.coefficients[t.name].rejects(LEVEL) for t in model.terms if t.kind is Kind.LAG)
    durbin = [term.lag_of for term in model.terms if term.lag_of]
    if regression.impacts and durbin:
        # One of many would be significant by chance.
        clear = clear or any(regression.impacts[name].indirect.rejects(LEVEL / len(durbin)) for name in durbin)
    return clear if model.lags or durbin else None
