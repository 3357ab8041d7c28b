"""On screen, a message calls parameters and choices by their labels."""

import pytest
from fronts import BOSTON, FORMULA
from spillover.processing_algorithms import TOOLS

pytestmark = pytest.mark.qgis


def worded(text, tool="sarar", fields=()):
    from spillover.plugin.wording import in_labels

    return in_labels(text, TOOLS[tool], fields)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("Use METHOD=kp.", "Use “Kelejian and Prucha (1999)” under “Method”."),
        ("Use METHOD=kp-ols.", "Use “Kelejian and Prucha (1999), linear version” under “Method”."),
        ("Use NEIGHBOURS=knn or band.", "Use “The K nearest” or “All within a distance” under “Neighbours”."),
        ("Set SE to cluster.", "Set “Standard errors” to “Clustered”."),
        ("Give a WEIGHTS file.", "Give a “Weights file”."),
        ("Choose the DEPENDENT field.", "Choose the “Dependent variable”."),
        ("Try the moran tool.", "Try the “Clusters and hot spots (Moran's I)” tool."),
        ("It has no CRS. Set CRS.", "It has no CRS. Set “CRS of the coordinates”."),
    ],
)
def test_names_become_labels(text, expected):
    assert worded(text) == expected


@pytest.mark.parametrize(
    "text", ["No field 'DISTANCE'.", 'TOWN == "GROUP"', "In data/WEIGHTS/K.gal", "WEIGHTS.gal is empty.", "POWER is 0."]
)
def test_a_users_own_text_is_left_alone(text):
    assert worded(text, fields=["POWER"]) == text


@pytest.mark.parametrize("name", TOOLS)
def test_no_refusal_names_what_the_screen_does_not(name):
    tool = TOOLS[name]
    defaults = {p.name: p.default for p in tool.parameters()}
    for p in tool.parameters():
        for condition in p.applies:
            said = worded(condition.otherwise.format_map(defaults), name)
            for label in sorted((own.label for own in tool.parameters()), key=len, reverse=True):
                said = said.replace(f"“{label}”", "")
            assert "=" not in said and not [own.key for own in tool.parameters() if own.key in said.split()], said


def test_with_no_window_a_message_has_the_names_that_are_typed(run):
    run.refuses("use METHOD=kp", "sarar", INPUT=BOSTON, FORMULA=FORMULA, SE="hac")
