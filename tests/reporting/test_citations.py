"""The report cites the methods that the run used, and no others."""

import pytest
from shown import report_text, town_with, two_files

FORMULA = {"FORMULA": "y ~ a + b"}
OURS = "The calibration is Spillover's own, and its evidence is simulation"


@pytest.mark.parametrize(
    "tool, given, cited",
    [
        ("ols", FORMULA, ["Kelejian and Prucha (2007)", OURS, "Anselin, Bera, Florax and Yoon (1996)"]),
        ("ols", FORMULA | {"SE": "hac"}, ["Kelejian and Prucha (2007)", "Anselin, Bera, Florax and Yoon (1996)"]),
        ("lag", FORMULA | {"METHOD": "ml"}, ["Anselin (1988)"]),
        ("error", FORMULA | {"METHOD": "kp"}, ["Kelejian and Prucha (1999)", OURS]),
        ("sarar", FORMULA, ["Kelejian and Prucha (2010)", "Piras (2010)", "Kelejian and Prucha (1998)", OURS]),
        ("multilag", FORMULA | {"METHOD": "ols", "SE": "hc1"}, ["Gupta (2015)"]),
        ("bandwidth", FORMULA | {"RULES": ["cv"]}, ["Kelejian and Prucha (2007)", "Lambert, Florax and Cho (2008)"]),
        ("moran", {"FIELD": "y"}, ["Anselin (1995)", "Ord and Getis (1995)"]),
    ],
)
def test_the_methods_to_cite(tool, given, cited, run):
    files = {"WEIGHTS": two_files(run)} if tool == "multilag" else {}
    references = report_text(run, tool, INPUT=town_with(run), **given, **files).items("Methods to cite")
    assert sorted(reference.partition(". ")[0] for reference in references) == sorted(cited)
