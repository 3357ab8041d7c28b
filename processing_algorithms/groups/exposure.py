"""The population in which cases were counted."""

from ..definition import Parameter

EXPOSURE = Parameter(
    "exposure",
    "field",
    "Population at risk",
    "The people, area or time in which the cases were counted, or their expected number. A row with 0 or less is left"
    " out. An exposure whose effect you study, such as pollution, does not go here: it is an explanatory variable.",
)
