"""A panel model as the output of a tool: a linear model's parts, with what it says of units and periods."""

from __future__ import annotations

from ...analysis.inference.settings import ErrorSettings
from ...core.statistic import LEVEL, Statistic
from ...core.weights.matrix import Weights
from ...reporting import Part, RunOutput, p_words, references
from ..linear import goodness, local_fields, spatial_terms
from ..linear import report as linear
from ..linear.diagnostics import all_tests
from ..linear.inference import infer
from ..regression import coefficients, diagnostics, overview, restrictions
from ..regression.estimates import Estimates
from ..regression.findings import Objection
from . import checks, effects, random_effects
from .fit import PanelFit

_TITLES = {
    "none": "Panel model",
    "lag": "Panel with a spatial lag",
    "error": "Panel with a spatial error",
    "both": "Panel with a spatial lag and error",
}


_COMPARED = {
    "twoway": "The effects take out all that is lasting about a unit, and all that a period brings everywhere. So"
    " the results come from units that changed more than others did.",
    "unit": "The effects take out all that is lasting about a unit, so the results come from changes within units."
    " A trend that all of them share can pass for an effect; EFFECTS=twoway allows for one.",
    "time": "The effects take out all that a period brings everywhere, so the results come from differences between"
    " units. Anything lasting about a unit can pass for an effect; EFFECTS=twoway allows for that.",
    "random": "The results come both from changes within units and from differences between them. They hold only if"
    " what is lasting about a unit is unrelated to its variables.",
    "none": "All rows are pooled, so anything lasting about a unit, or a trend that all share, can pass for an"
    " effect. EFFECTS=twoway allows for both.",
}
_LASTING = Objection(
    "they count every row as fresh evidence, and leave no room for shocks that last or that neighbours share",
    "more units, or variables that change more within them,",
)


def output(fitted: PanelFit, w: Weights | None, settings: ErrorSettings, per_row: bool, prefix: str) -> RunOutput:
    """The model with its errors, tests and findings.

    `per_row` says that the output layer's fields will be asked for, and `prefix` is for the fields of the units.
    """
    model, panel, wanted, design = fitted.model, fitted.panel, fitted.specification, fitted.model.design
    counts = overview.count_links(design.sample, w) if w else None
    inferred = infer(model, w, settings, per_row, map_optional=True)
    estimates = inferred.estimates
    hausman, of_effects = _hausman_tests(fitted, estimates)
    tests = of_effects | all_tests(model, w, inferred)
    error_weights = spatial_terms.error_weights(model, w)
    diagnostics.check_independence(estimates, model.residuals, w, tests)
    persistence = checks.persistence(model, panel.index)
    checks.warn(model, estimates.errors, panel.index, persistence)

    unit_effects, time_effects = effects.of_model(model, panel)
    title, measures = _TITLES[wanted.spatial], goodness.measures_of(model)
    facts = [*([["Random effects", panel.unit]] if fitted.variances else []), *goodness.rows(design, measures)]
    with_error = "SPATIAL=both" if wanted.has_lag else "SPATIAL=error"  # which needs a balanced panel
    answer, of_estimates = linear.estimate_parts(model, inferred, tests, _LASTING)
    parts = [
        overview.part("panel", linear.described(title, model), estimates, facts, [w] if w else [], counts),
        error_weights,
        *of_estimates,
        restrictions.part(estimates, settings.test),
        _layout(fitted, persistence),
        goodness.part(model, measures),
        effects.by_unit(fitted, unit_effects, prefix),
        local_fields.part(model, w, mapped=False),
        diagnostics.part(estimates, tests, with_error if panel.index.balanced else ""),
        coefficients.errors_part(estimates),
        local_fields.multipliers(model, inferred.averages),
        effects.by_period(fitted, w, time_effects),
        _of_random_effects(fitted, hausman),
    ]
    return overview.output(estimates, parts, answer, title, w)


def _layout(fitted: PanelFit, persistence: float | None) -> Part:
    """The panel's units, periods and effects, and what its coefficients therefore rest on."""
    panel, wanted = fitted.panel, fitted.specification
    results = {
        "unit": panel.unit,
        "time": panel.time,
        "effects": wanted.effects,
        "spatial": wanted.spatial,
        "units": panel.index.units,
        "periods": panel.index.periods,
        "balanced": panel.index.balanced,
        "variances": fitted.variances,
        "persistence": persistence,
    }
    cited = [references.LEE_YU] if fitted.model.spatial.likelihood else []
    return Part({"panel": results}, [_COMPARED[wanted.effects]], references=cited)


def _hausman_tests(fitted: PanelFit, estimates: Estimates) -> tuple[Statistic, dict[str, Statistic]]:
    """The Hausman test that the run rests on, and all by their keys. Beside published errors, `hausman` is theirs."""
    classic = fitted.hausman
    if fitted.variances and estimates.errors.calibrated:
        test = random_effects.mundlak(fitted.model)
        if estimates.published:
            return test, {"hausman": classic, "hausman_calibrated": test}
        return test, {"hausman": test, "hausman_classic": classic}
    if classic.reason in random_effects.NOT_DEFINITE:
        fitted.panel.units.notes.warn(
            "The Hausman test is unreliable here, as the difference between its two covariances is not positive"
            " definite.",
            "Use the default SE, whose test is calibrated; or compare the coefficients with those of EFFECTS=unit.",
        )
    return classic, {"hausman": classic}


def _of_random_effects(fitted: PanelFit, test: Statistic) -> Part:
    """What the units' effects amount to, and whether the Hausman `test` lets them be random."""
    if fitted.variances is None:
        return Part()
    share, is_classic = fitted.variances.unit / (fitted.variances.unit + fitted.variances.rest), test is fitted.hausman
    if test.reason or test.p is None:
        verdict = "The Hausman test cannot be trusted here to choose, and EFFECTS=unit is safer than random effects."
    elif test.p < LEVEL:
        verdict = f"Fixed effects give other coefficients (Hausman test, {p_words(test.p)}), so prefer EFFECTS=unit."
        if is_classic:
            verdict += " This test rejects too often when shocks last or spread, but fixed effects are safe either way."
    else:
        verdict = f"The Hausman test finds nothing against random effects ({p_words(test.p)}), which is no proof."
    finding = f"Lasting differences between units make up about {share:.0%} of what the variables leave unexplained."
    cited = [] if is_classic else [references.MUNDLAK]
    return Part({"panel": {"hausman_p": test.p}}, [finding, verdict], references=cited)
