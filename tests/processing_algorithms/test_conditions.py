"""When a parameter applies: the data is sound, and the refusals follow it."""

import dataclasses
import re

import pytest
from fronts import BOSTON, FORMULA, NN10, SOI, TRACTS
from spillover.processing_algorithms import TOOLS


def by_name(tool):
    return {p.name: p for p in TOOLS[tool].parameters()}


@pytest.mark.parametrize("tool", TOOLS)
def test_conditions_speak_of_the_tools_own_parameters_and_choices(tool):
    known = by_name(tool)
    for p in known.values():
        assert set(p.implied_by) <= set(known) and set(p.implied_by.values()) <= set(p.choices)
        for condition in p.applies:
            assert set(re.findall(r"{(\w+)}", condition.otherwise)) <= set(known)
            for clause in condition.clauses:
                # Only some of a parameter's own choices may apply, but never none of them.
                assert clause.name in known and (clause.name != p.name or clause.holds({p.name: p.default}, ()))
                if clause.relation in ("is", "includes"):
                    assert set(clause.options) <= set(known[clause.name].choices)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_setting_defaults_to_what_its_parameter_does(tool):
    groups = [field.metadata for field in dataclasses.fields(TOOLS[tool]) if "settings" in field.metadata]
    assert len(groups) >= 2
    for group in groups:
        defaults = {field.name: field.default or None for field in dataclasses.fields(group["settings"])}
        assert {p.name: p.default or None for p in group["parameters"]}.items() <= defaults.items()


@pytest.mark.parametrize(
    "given, open_to",
    [
        ({}, "neighbours k distance quartile order tolerance group fields weights"),
        ({"k": 5}, "neighbours k fields weights"),
        ({"neighbours": "band"}, "neighbours distance quartile fields weights"),
        ({"neighbours": "band", "distance": 9}, "neighbours distance fields weights"),
        ({"neighbours": "rook"}, "neighbours order tolerance weights"),
        ({"neighbours": "rook", "join_islands": True}, "neighbours order tolerance fields weights"),
        ({"weights": "w.gal"}, "fields weights"),
    ],
)
def test_a_form_can_tell_which_parameters_are_still_open(given, open_to):
    known = by_name("moran")
    values = {name: p.default for name, p in known.items()} | given
    asked = ["neighbours", "k", "distance", "quartile", "order", "tolerance", "group", "fields", "weights"]
    assert [name for name in asked if not TOOLS["moran"].obstacle(known[name], values)] == open_to.split()


MODEL = {"INPUT": BOSTON, "FORMULA": FORMULA}
IV = {"ENDOGENOUS": ["RM"], "INSTRUMENTS": ["AGE", "DIS"]}
FIELD = {"INPUT": TRACTS, "FIELD": "CMEDV"}
BY_RULE = "NEIGHBOURS is {}, which takes no such setting"


@pytest.mark.parametrize(
    "tool, sound, idle, reason",
    [
        ("moran", FIELD | {"WEIGHTS": SOI}, {"K": 4}, "the WEIGHTS file already says"),
        ("moran", FIELD | {"NEIGHBOURS": "queen"}, {"K": 4}, BY_RULE.format("queen")),
        ("moran", FIELD | {"K": 4}, {"DISTANCE": 900, "ORDER": 2}, BY_RULE.format("knn")),
        ("moran", FIELD | {"QUARTILE": 1}, {"TOLERANCE": 1}, BY_RULE.format("band")),
        ("moran", FIELD | {"ORDER": 2}, {"GROUP": "TOWN"}, BY_RULE.format("queen")),
        ("moran", FIELD | {"GROUP": "TOWN"}, {"FIELDS": ["RM"]}, BY_RULE.format("group")),
        ("moran", FIELD | {"DISTANCE": 9000}, {"QUARTILE": 1}, "DISTANCE already sets the band"),
        ("moran", FIELD, {"POWER": 2}, "it needs WEIGHT_VALUES=inverse"),
        ("moran", FIELD, {"KERNEL": "tricube"}, "it needs WEIGHT_VALUES=kernel"),
        ("moran", FIELD, {"SEED": 2}, "nothing is random"),
        ("weights", {"INPUT": TRACTS}, {"KERNEL": "tricube"}, "it needs WEIGHT_VALUES=kernel"),
        ("inspect", {"WEIGHTS": SOI}, {"CRS": "EPSG:4326"}, "there is no INPUT layer"),
        ("ols", MODEL, {"DEPENDENT": "RM", "EXPLANATORY": ["AGE"]}, "FORMULA already names"),
        ("ols", MODEL, {"INSTRUMENTS": ["AGE"]}, "no regressor is ENDOGENOUS"),
        ("ols", MODEL | {"SE": "hc1"}, {"HAC_K": 9}, "SE is hc1. Set SE to hac"),
        ("ols", MODEL | {"CLUSTER": "TOWN"}, {"HAC_K": 9}, "SE is cluster. Set SE to hac"),
        ("ols", MODEL | {"SE": "hac"}, {"CLUSTER": "TOWN"}, "SE is hac. Set SE to cluster"),
        ("ols", MODEL | {"HAC_K": 9}, {"HAC_DISTANCE": 900, "HAC_RULE": "cv"}, "HAC_K already sets"),
        ("ols", MODEL | {"HAC_DISTANCE": 900}, {"HAC_RULE": "cv"}, "HAC_DISTANCE already sets"),
        ("ols", MODEL, {"HAC_EXPONENT": 0.5}, "it needs HAC_RULE=plugin"),
        ("ols", MODEL | {"HAC_FILE": NN10}, {"HAC_K": 9}, "with a HAC_FILE"),
        ("lag", MODEL | {"METHOD": "ml"}, {"SE": "hc1"}, "METHOD=ml brings its own .* use METHOD=iv"),
        ("lag", MODEL | {"METHOD": "ml"}, IV | {"INSTRUMENT_ORDER": 1}, "maximum likelihood uses no instruments"),
        ("error", MODEL | {"METHOD": "ml"}, IV, "maximum likelihood uses no instruments"),
        ("error", MODEL, {"HAC_K": 9}, "METHOD=het brings its own .* use METHOD=kp"),
        ("sarar", MODEL | {"METHOD": "hom"}, {"CLUSTER": "TOWN"}, "METHOD=hom brings its own .* use METHOD=kp"),
        ("multilag", MODEL | {"WEIGHTS": [SOI], "METHOD": "ols"}, IV, "least squares uses no instruments"),
        ("bandwidth", MODEL | {"RULES": ["plugin"]}, {"MAX_DISTANCE": 9, "BINS": 9}, "it needs RULES=semivariogram"),
        ("bandwidth", MODEL | {"RULES": ["auto"]}, {"HAC_EXPONENT": 0.5}, "it needs RULES=plugin"),
    ],
)
def test_a_parameter_that_would_be_ignored_is_refused_by_name(tool, sound, idle, reason, run):
    assert run(tool, **sound)["tool"] == tool
    run.refuses(f"{'(, | and )'.join(idle)} cannot be used here: {reason}", tool, **sound, **idle)
