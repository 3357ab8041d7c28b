"""The parameters of VariableSettings: what is explained, and by what."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core import SpilloverError
from ...files.values.field_names import match_fields
from ...files.values.formula_extras import split
from ..definition import Condition, Parameter, is_, is_not_set, is_set, when

_NO_FORMULA = when(is_not_set("formula"), otherwise="FORMULA already names the variables. Clear one or the other.")


def _parsed(formula: str, fields: Sequence[str]) -> object:
    from ...files.values.formula_parser import parse

    extras = split(formula)
    match_fields(extras.absorbed, fields, combining=True)
    match_fields(filter(None, [extras.exposure]), fields)
    return parse(extras.formula, fields)


def _spelt_out(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that the formula stands for, beside a tool's other `values`."""
    extras = split(values["formula"])
    changed: dict[str, Any] = {"formula": extras.formula}
    if extras.absorbed:
        if "absorb" not in values:
            raise SpilloverError(
                "What follows the bar in FORMULA stands for ABSORB, which this tool lacks. Write effects as C(field)."
            )
        changed["absorb"] = tuple(dict.fromkeys([*values["absorb"], *extras.absorbed]))
    if extras.offset is not None:
        if "exposure" not in values:
            raise SpilloverError(
                "offset( ) in FORMULA stands for EXPOSURE, which only the glm and risk tools have. In a linear model,"
                " subtract it from the outcome, as in I(y - z) ~ x."
            )
        if values["exposure"] not in (None, extras.exposure):
            raise SpilloverError("offset( ) in FORMULA stands for EXPOSURE, which is set too. Keep one of them.")
        changed["exposure"] = extras.exposure
    return changed


DEPENDENT = Parameter(
    "dependent", "field", "Dependent variable", "The numeric field to explain.", applies=[_NO_FORMULA]
)
EXPLANATORY = Parameter(
    "explanatory",
    "fields",
    "Explanatory variables",
    "The fields that explain it. A text field becomes dummies.",
    applies=[_NO_FORMULA],
)
LOG = Parameter(
    "log",
    "flag",
    "Take its logarithm: effects in per cent",
    "For an outcome that is above 0 and moves by percentages, as prices and incomes do. Values are still given in its"
    " own units.",
    applies=[_NO_FORMULA],
    added_later=True,
    prominent=True,
    follows="dependent",
)
LATE_LOG = replace(LOG, prominent=False, prominent_if=is_set("dependent"))  # for a dialog that is full already
LOG_FIELDS = Parameter(
    "log_fields",
    "fields",
    "Take logarithms of",
    "Those of the explanatory variables that are above 0 and act by percentages, as sizes do.",
    applies=[_NO_FORMULA, when(is_set("explanatory"), otherwise="no EXPLANATORY variable is chosen.")],
    prominent=True,
    follows="explanatory",
)
FORMULA = Parameter(
    "formula",
    "text",
    "Formula",
    "In place of the dependent and explanatory fields, in R's notation: log(y) ~ a + I(b^2) + a:b + C(zone). Put"
    " backticks round odd names.",
    hint="In place of the fields: log(y) ~ a + b",
    check=_parsed,
    stands_for=_spelt_out,
)
DURBIN = Parameter(
    "durbin",
    "fields",
    "Durbin terms",
    "Fields whose spatial lag is a regressor too. Every term that uses the field is lagged, as W_term. That of"
    " an endogenous regressor is instrumented by the lags of the outside instruments.",
)
ENDOGENOUS = Parameter(
    "endogenous",
    "fields",
    "Endogenous regressors",
    "Regressors that are correlated with the error. Each needs at least one instrument.",
)
INSTRUMENTS = Parameter(
    "instruments",
    "fields",
    "Outside instruments",
    "Fields that affect the dependent variable only through the endogenous regressors.",
    applies=[
        when(
            is_set("endogenous"),
            otherwise="no regressor is ENDOGENOUS. Spatial lags get their instruments automatically.",
        )
    ],
    prominent=True,
)
INSTRUMENT_ORDER = Parameter(
    "instrument_order",
    "integer",
    "Order of spatial instruments",
    "The highest power of the weights in the instruments: 2 uses X, WX and W²X.",
    2,
    least=1,
    most=6,
)

ABSORB = Parameter(
    "absorb",
    "fields",
    "Fixed effects",
    "Fields whose every value gets an effect of its own, in place of the intercept. Coefficients then come from"
    " differences within those groups. There may be a million values. Write region:year for an effect of each pair.",
    combines=True,
)
CASE_WEIGHTS = Parameter(
    "case_weights",
    "field",
    "Case weights",
    "A numeric field that says how much each row counts, such as its population. A row with 0 is left out.",
)
REGIMES = Parameter(
    "regimes",
    "field",
    "Regimes",
    "A field that parts the features into a few groups, such as town and country. Each gets its own intercept and"
    " slopes, and the Chow test says whether they differ.",
)

EFFECTS_AND_WEIGHTS = (ABSORB, CASE_WEIGHTS)
TERMS = (DEPENDENT, LOG, EXPLANATORY, LOG_FIELDS, FORMULA)
INSTRUMENTED = (ENDOGENOUS, INSTRUMENTS)


def not_likelihood(*methods: str) -> Condition:
    """For instruments, in a tool whose methods are these and `ml`."""
    reason = "maximum likelihood uses no instruments and needs exogenous regressors."
    return when(is_("method", *methods), otherwise=reason)
