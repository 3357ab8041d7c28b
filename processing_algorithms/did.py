"""Did a policy work, and did it spill over?"""

from dataclasses import dataclass, replace
from typing import Any

from ..analysis.data.settings import PanelSettings, SampleSettings, Source
from ..analysis.inference.settings import ErrorSettings
from ..models.did.settings import PolicySettings
from ..reporting import RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group, is_not_set, when
from .groups.errors import POLICY_ERRORS, TEST
from .groups.outputs import COEFFICIENTS, OUTPUT, PREFIX, REPORTS, VERBOSE
from .groups.panels import MAP_ID, TIME, UNIT, UNIT_OUTPUT, beside_map, map_of_units
from .groups.sample import LOCATION, SURFACE_METRIC, UNITS
from .groups.variables import CASE_WEIGHTS, DEPENDENT, EXPLANATORY, FORMULA, LATE_LOG, LOG_FIELDS

_DEPENDENT = replace(DEPENDENT, label="Outcome", help="The numeric field that the policy may have changed.")
_EXPLANATORY = replace(
    EXPLANATORY, help="Any other fields that move the outcome, and that the policy does not change. None are needed."
)
_FORMULA = replace(FORMULA, hint="In place of the outcome: log(y) ~ 1")
_START = Parameter(
    "start",
    "field",
    "First treated period",
    "The field with the period in which the policy began in each unit, written as in the time field. 0 or a blank"
    " means never.",
    applies=[when(is_not_set("treated"), otherwise="TREATED already says where the policy applies.")],
)
_TREATED = Parameter(
    "treated",
    "field",
    "Or treated rows",
    "In place of the first treated period: a field that is 1 in a unit's rows from its start on, and else 0.",
)
_RINGS = Parameter(
    "rings",
    "numbers",
    "Rings round the treated",
    "The distances at which rings end, in the distance units and from centre to centre. Untreated units in a ring get"
    " an effect of their own, and are no controls. With none, the nearest are still checked.",
    above=0,
    hint="For spillovers, such as 10, 25, 50",
    measured_in=("units",),
    prominent=True,
)
_VARIABLES = (_DEPENDENT, LATE_LOG, _FORMULA, _START, _TREATED, _RINGS, _EXPLANATORY, LOG_FIELDS, CASE_WEIGHTS)
_UNIT_OUTPUT = replace(UNIT_OUTPUT, help="One feature for each unit, with its start, its ring and its mean gap.")


@dataclass(frozen=True)
class Did(Tool):
    """Says what a policy did to the places that had it, and to their neighbours.

    Give one row for each unit and period, from before the policy and after it, with some units that were untreated for
    longer. Their course gives what would have happened without it, so starts may differ and the effect may grow. The
    report has the effect over time, and tests whether trends were parallel before.
    """

    name = "did"
    title = "Effect of a policy (difference in differences)"
    topic = "policy"
    tags = ("DiD", "event study", "staggered", "treatment", "impact", "did2s", "imputation", "spillover", "Conley")
    up_front = ("unit", "time", "dependent", "formula", "start", "treated")
    headlines = {
        "N": Headline("Rows used", "n"),
        "EFFECT": Headline("Mean effect on the treated", "effect/estimate"),
        "EFFECT_P": Headline("Its p-value", "effect/p"),
        "PRETRENDS_P": Headline("p-value of the test of earlier trends", "tests/pretrends/p"),
    }

    map: Any = map_of_units()
    panel: PanelSettings = group(PanelSettings, UNIT, TIME, MAP_ID)
    variables: PolicySettings = group(PolicySettings, *_VARIABLES)
    errors: ErrorSettings = group(ErrorSettings, *POLICY_ERRORS, UNIT, TEST)
    sample: SampleSettings = group(SampleSettings, *beside_map(*LOCATION, SURFACE_METRIC, UNITS))
    outputs: Outputs = group(
        Outputs, PREFIX, VERBOSE, replace(OUTPUT, prominent=False), _UNIT_OUTPUT, COEFFICIENTS, *REPORTS
    )

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import panel_units
        from ..models.did import estimates, report, study

        prepared = study.prepare(source, self.variables, self.panel)
        panel_units.check_constant(prepared.design.sample, self.errors.hac_fields)
        if self.outputs.output:
            panel_units.point_to_shapes(prepared.design.sample)
        return report.output(estimates.estimate(prepared, self.errors), self.errors, self.outputs.prefix)
