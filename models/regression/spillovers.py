"""What a model says of spillovers: the table of its impacts, and whether any is clear."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ...core.statistic import LEVEL
from ...reporting import Part, Section, bound_cell, number, p_cell
from . import plots
from .estimates import Estimates
from .findings import Claim
from .plots import Axis


def part(estimates: Estimates, axis: Axis, remarks: Sequence[str] = (), of_tested_lag: bool = False) -> Part:
    """The impacts. Where their intervals carry that `of_tested_lag`, they go without standard errors."""
    remarks = [
        "For a rise of one unit: direct is the average effect on the feature itself, indirect the summed effect on all"
        " the others, and total their sum.",
        *remarks,
    ]
    if estimates.fit.design.regimes:
        remarks.append("A regime's impacts are those of a map on which every feature had that regime's coefficients.")
    if of_tested_lag:
        remarks.append("The intervals and p-values allow for every value of the lag that the data accept.")

    def sections() -> list[Section]:
        rows = []
        for name, impact in (estimates.impacts or {}).items():
            for kind, c in vars(impact).items():
                se = [] if of_tested_lag else [number(c.se, 3)]
                rows.append([name, kind, number(c.estimate), *se, p_cell(c.p), bound_cell(c.low), bound_cell(c.high)])
        header = ["Term", "Impact", "Estimate", *([] if of_tested_lag else ["Std. error"]), "p", "95% low", "95% high"]
        intervals = partial(plots.impact_intervals, estimates, axis)
        return [Section("Impacts", header, rows, (0, 1), tuple(remarks), intervals=intervals)]

    return Part({"impacts": estimates.impacts}, sections=sections)


def claims(estimates: Estimates, lag_is_clear: bool | None = None) -> list[Claim]:
    """The claim that effects spill over, if the model has Durbin terms or its lag was tested."""
    design, impacts = estimates.fit.design, estimates.impacts
    durbin = [term.lag_of for term in design.terms if term.lag_of]
    if lag_is_clear is None and not durbin:
        return []
    # One of many would be significant by chance.
    clear = lag_is_clear or any(impacts and impacts[name].indirect.rejects(LEVEL / len(durbin)) for name in durbin)
    alone = f"Effects on {design.response} spill over between neighbours"
    return [Claim(clear, "effects spill over between neighbours", alone)]
