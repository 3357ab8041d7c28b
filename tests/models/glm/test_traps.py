"""What an analyst of counts could be misled by."""

import numpy as np
import pytest
from samples import said
from shown import town_with
from town import a, q

random = np.random.default_rng(5)
PEOPLE = np.round(4_000 * np.exp(q))
CASES = random.poisson(PEOPLE * 0.0007 * np.exp(0.3 * a))


def layer(run, **more):
    return town_with(run, **({"y": CASES, "people": PEOPLE} | more))


def test_a_population_that_is_a_regressor_as_it_stands_is_warned_of(run):
    def warned(formula):
        return "is both an explanatory variable" in said(
            run("glm", INPUT=layer(run), FORMULA=formula, EXPOSURE="people")
        )

    assert warned("y ~ a + people")
    assert not warned("y ~ a + log(people)") and not warned("y ~ I(a / people)")


def test_the_population_explains_nothing_in_any_measure_of_fit(run):
    got = run("glm", INPUT=layer(run), FORMULA="y ~ 1", EXPOSURE="people")
    assert np.corrcoef(CASES, PEOPLE)[0, 1] ** 2 > 0.2
    assert got["fit"]["pseudo_r2"] == got["fit"]["deviance_r2"] == pytest.approx(0, abs=1e-9)
    got, fields = run.layer("glm", INPUT=layer(run), FORMULA="y ~ a", EXPOSURE="people")
    moments = np.cov(CASES / PEOPLE, fields["rate"], aweights=PEOPLE)
    assert got["fit"]["pseudo_r2"] == pytest.approx(moments[0, 1] ** 2 / moments[0, 0] / moments[1, 1])


def test_rates_are_shown_for_a_round_number_of_people(run):
    path = run.folder / "report.html"
    fields = run.layer("glm", INPUT=layer(run), FORMULA="y ~ a", EXPOSURE="people", REPORT=path)[1]
    text = path.read_text(encoding="utf-8")
    assert "per 100,000 people" in text and f"below {np.quantile(100_000 * fields['rate'], 1 / 7):.4g}" in text
    assert fields["rate"] == pytest.approx(fields["fitted"] / PEOPLE)
    assert "Pseudo-R" not in text and ">AIC<" in text


def test_counts_that_were_shared_out_stay_counts_and_have_no_aic(run):
    path, shared = run.folder / "report.html", layer(run, y=0.37 * CASES)
    got = run("glm", INPUT=shared, FORMULA="y ~ a", EXPOSURE="people", REPORT=path)
    assert "shared out among areas" in said(got) and "ols" not in said(got)
    assert got["fit"]["aic"] is got["fit"]["bic"] is None
    assert ">AIC<" not in path.read_text(encoding="utf-8")
    run.refuses("shared out among areas, give EXPOSURE", "glm", INPUT=shared, FORMULA="y ~ a")


@pytest.mark.parametrize(
    "name, values, pointed",
    [
        ("y", CASES, True),
        ("y", 2 + 20 * CASES, True),
        ("deaths", 500 + CASES, True),
        ("county_age", 500 + CASES, False),
        ("deaths", 500.5 + CASES, False),
    ],
)
def test_auto_points_counts_to_the_tools_for_them(name, values, pointed, run):
    got = run("auto", INPUT=town_with(run, **{name: values}), FORMULA=f"{name} ~ a")
    assert ("glm tool for what goes with them, or the risk tool" in said(got)) == pointed
