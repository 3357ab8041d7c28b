"""Places over time."""

from dataclasses import dataclass, replace
from typing import Any

from ..analysis.data.settings import NeighbourSettings, PanelSettings, SampleSettings, Source, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from ..models.panel.settings import Specification
from ..reporting import RunOutput
from .definition import (
    Headline,
    Outputs,
    Parameter,
    Tool,
    group,
    is_,
    is_not,
    only_if,
    when,
)
from .groups.errors import TEST, panel_errors
from .groups.neighbours import ERROR_WEIGHTS, ONE_MATRIX, has_neighbours, sample_for_rule
from .groups.outputs import (
    COEFFICIENTS,
    ERROR_HEADLINES,
    FIT_HEADLINES,
    LAG_HEADLINES,
    OUTPUT,
    PREFIX,
    REPORTS,
    VERBOSE,
)
from .groups.panels import MAP_ID, TIME, UNIT, UNIT_OUTPUT, beside_map, map_of_units
from .groups.variables import (
    DEPENDENT,
    DURBIN,
    EFFECTS_AND_WEIGHTS,
    EXPLANATORY,
    FORMULA,
    INSTRUMENT_ORDER,
    INSTRUMENTED,
    LATE_LOG,
    LOG_FIELDS,
    not_likelihood,
)

_EFFECTS = Parameter(
    "effects",
    "choice",
    "Effects",
    "Unit effects allow for all that is lasting about a place, and time effects for all that a period brings"
    " everywhere. Random effects are more precise, but only right if what is lasting is unrelated to the variables.",
    choices={
        "twoway": "Fixed, for units and periods",
        "unit": "Fixed, for units",
        "time": "Fixed, for periods",
        "random": "Random, for units",
        "none": "None: pool all rows",
    },
    prominent=True,
)
_SPATIAL = Parameter(
    "spatial",
    "choice",
    "Spatial terms",
    "With a lag, a unit's outcome depends on its neighbours' in the same period. With an error, neighbours share"
    " unmeasured shocks, and every unit must be there in every period.",
    choices={"none": "None", "lag": "Spatial lag", "error": "Spatial error", "both": "Lag and error"},
    prominent=True,
)
_METHOD = Parameter(
    "method",
    "choice",
    "Method",
    "Moments allow any standard error. Maximum likelihood needs a balanced panel, and errors that are independent"
    " from one period to the next.",
    choices={"gm": "Instruments and moments", "ml": "Maximum likelihood"},
    applies=[
        when(is_("spatial", "lag", "error", "both"), otherwise="SPATIAL=none is fitted by least squares."),
        when(is_("effects", "twoway", "unit", "time", "none"), otherwise="EFFECTS=random is fitted by moments."),
    ],
    prominent=True,
)
_HAS_LAG = when(is_("spatial", "lag", "both"), otherwise="SPATIAL={spatial} has no spatial lag to instrument.")
_INSTRUMENTS = only_if(not_likelihood("gm"), *INSTRUMENTED, *only_if(_HAS_LAG, INSTRUMENT_ORDER))
_HAS_ERROR = when(is_("spatial", "error", "both"), otherwise="SPATIAL={spatial} has no spatial error.")
_PLAIN_FIT = [
    when(is_not("effects", "random"), otherwise="EFFECTS=random takes no further effects or weights."),
    when(is_("spatial", "none", "lag"), otherwise="a spatial error takes no further effects or weights."),
    when(is_("method", "gm"), otherwise="maximum likelihood takes no further effects or weights."),
]
_TERMS = (DEPENDENT, LATE_LOG, EXPLANATORY, LOG_FIELDS, FORMULA)
_EFFECTS_AND_WEIGHTS = [replace(p, applies=_PLAIN_FIT) for p in EFFECTS_AND_WEIGHTS]
_MATRIX = [
    replace(p, prominent_if=is_not("spatial", "none")) if p.name in ("neighbours", "weights") else p for p in ONE_MATRIX
]


@dataclass(frozen=True)
class Panel(Tool):
    """Regression on places that are observed in several periods.

    Give one row for each unit and period: a layer that repeats its shapes, or a plain table and a map of its units.
    With effects for units and periods, a coefficient says what happens when a variable changes in one place. The
    default standard errors allow for shocks that spread among neighbours and last for years. In a formula,
    lag(x, 1) is the value of the period before, and diff(x) the change since then.
    """

    name = "panel"
    title = "Places over time (panel)"
    topic = "regression"
    tags = ("fixed effects", "random effects", "Hausman", "Conley", "Driscoll-Kraay", "splm", "years", "longitudinal")
    up_front = ("unit", "time", "dependent", "explanatory", "formula", "effects")
    headlines = FIT_HEADLINES | {"N": Headline("Rows used", "n")} | LAG_HEADLINES | ERROR_HEADLINES
    headlines["HAUSMAN_P"] = Headline("p-value of the Hausman test", "panel/hausman_p")

    model: Specification = group(Specification, _EFFECTS, _SPATIAL, _METHOD)
    map: Any = map_of_units()
    panel: PanelSettings = group(PanelSettings, UNIT, TIME, MAP_ID)
    variables: VariableSettings = group(VariableSettings, *_TERMS, *_EFFECTS_AND_WEIGHTS, DURBIN, *_INSTRUMENTS)
    neighbours: NeighbourSettings = group(NeighbourSettings, *_MATRIX, *only_if(_HAS_ERROR, ERROR_WEIGHTS))
    errors: ErrorSettings = group(ErrorSettings, *panel_errors("gm"), UNIT, TEST)
    sample: SampleSettings = group(SampleSettings, *beside_map(*sample_for_rule()))
    outputs: Outputs = group(
        Outputs, PREFIX, VERBOSE, replace(OUTPUT, prominent=False), UNIT_OUTPUT, COEFFICIENTS, *REPORTS
    )

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import panel_units
        from ..analysis.data.design import build
        from ..models.panel import fit, report

        wanted = self.model
        prepared = fit.prepare(source, self.variables, self.panel, wanted)
        sample, modelled = prepared.sample, wanted.spatial != "none" or bool(self.variables.durbin)
        if self.outputs.output:
            panel_units.point_to_shapes(sample)
        compared_by = [*self.sample.fields, *self.errors.hac_fields, *self.neighbours.needs.groups]
        panel_units.check_constant(sample, compared_by)
        w = None
        if modelled or has_neighbours(self, sample.places.ruler is not None, "the units have"):
            w = fit.weights(sample, self.neighbours, modelled)
        m = fit.error_weights(sample, self.neighbours, w) if w and wanted.has_error else None
        columns = build.build(prepared, w, spare=wanted.has_lag + wanted.has_error)
        fitted = fit.estimate(columns, wanted, self.variables.instrument_order, w, m)
        return report.output(fitted, w, self.errors, self.outputs.per_feature, self.outputs.prefix)
