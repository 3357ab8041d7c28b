"""The sentence that a regression leads with, and the one that says why an interval is wide."""

import re

import numpy as np
import pytest
from fronts import IN_QGIS
from shown import MODEL, logged, report_text, town_with
from textbook import NOISE, process, residuals
from town import W, a, b, n, one, xy


@pytest.mark.parametrize(
    "tool, outcome, more, answer",
    [
        ("ols", process(), {}, "y rises with a, and falls with b."),
        ("ols", process(signal=2 * a), {}, "y rises with a; these data cannot tell whether b matters."),
        ("ols", process(signal=0), {}, "For y, these data cannot tell whether a and b matter."),
        ("lag", process(0.5), {}, "y rises with a, and falls with b; effects spill over between neighbours."),
        (
            "lag",
            process(signal=-2 * a),
            {},
            "y falls with a; these data cannot tell whether b matters, or whether effects spill over between"
            " neighbours.",
        ),
        (
            "ols",
            process(signal=a + 3 * b + 2 * W @ a),
            {"DURBIN": ["a"]},
            "y rises with b and a; effects spill over between neighbours.",
        ),
        (
            "lag",
            process(1.3, noise=NOISE / 50),
            {},
            "This model of y did not settle, so no effect can be read from it.",
        ),
    ],
)
def test_the_report_and_the_log_lead_with_one_answer(tool, outcome, more, answer, run):
    page = report_text(run, tool, INPUT=town_with(run, y=outcome), **MODEL, **more)
    markup, log = (run.folder / "report.html").read_text(encoding="utf-8"), " ".join(page.log.split())
    assert re.search(r'class="answer">(.*?)</p>', markup)[1] == answer
    assert log.index(answer) < log.index("Findings") < log.index("Overview") and (IN_QGIS or log.startswith(answer))


WAVE = np.sin(xy[:, 0] / 900) + np.cos(xy[:, 1] / 700)
LONE = 1.0 * (np.arange(n) < 4)


@pytest.mark.parametrize(
    "x, error, t, why",
    [
        (WAVE, process(error=0.9, signal=0), 3, "nearby features largely repeat each other; variables that"),
        (LONE, NOISE * (1 + 6 * LONE), 3, "a few features carry the result; a transformation"),
        (a, NOISE, 2.1, "too slight to survive that; more features"),
        (a, NOISE, 1.9, None),
        (a, NOISE, 6, None),
    ],
)
def test_one_sentence_says_why_ordinary_errors_would_have_found_an_effect(x, error, t, why, run):
    u = residuals(error, one, x)
    run("ols", INPUT=town_with(run, y=t * u.std(ddof=2) / x.std() / n**0.5 * x + u, a=x), FORMULA="y ~ a", K=5)
    said = [text for text in logged(run.log) if text.startswith("Ordinary standard errors would have called a sig")]
    assert len(said) == bool(why) and all(why in text and text.endswith("would sharpen the answer.") for text in said)
    pointer = "The kriging tool may tell for a, by comparing places with their surroundings."
    assert (pointer in logged(run.log)) == (x is WAVE)
    assert "no effect" not in run.log.lower() and "no clear effect" not in run.log.lower()
