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
from .statements import Verdict
from .wording import Outcome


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


def claims(estimates: Estimates, outcome: Outcome, of_lags: Verdict | None = None) -> list[Claim]:
    """The claim that effects spill over, if the model has Durbin terms, or there is a verdict on its lags."""
    design, impacts = estimates.fit.design, estimates.impacts
    indirect = [impacts[term.lag_of].indirect for term in design.terms if term.lag_of and impacts]
    if of_lags is None and not indirect:
        return []
    verdict = of_lags or Verdict.UNCLEAR
    if any(impact.rejects(LEVEL / len(indirect)) for impact in indirect):  # one of many would be significant by chance
        verdict = Verdict.CLEAR
    elif verdict is Verdict.UNCLEAR and any(impact.rejects(LEVEL) for impact in indirect):
        verdict = Verdict.PARTLY
    return [Claim(verdict, "effects", "spill over between neighbours", f"Effects on {outcome.name}")]
