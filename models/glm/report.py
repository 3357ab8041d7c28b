"""A model of counts or yes/no outcomes as the output of a tool."""

from __future__ import annotations

from ...analysis.inference import standard_errors
from ...analysis.inference.fit import Fit
from ...analysis.inference.settings import ErrorSettings
from ...core import stage
from ...core.diagnostics import dependence
from ...core.statistic import Statistic, not_applicable
from ...core.weights.matrix import Weights
from ...reporting import Part, RunOutput, number
from ..regression import coefficients, diagnostics, findings, overview, restrictions, spillovers
from ..regression.estimates import baselines, impacts_of, under
from ..regression.findings import Findings, Objection
from ..regression.plots import Axis
from . import checks, effects, goodness, local_fields, marginal_effects
from .design import ResponseCoding
from .fit import GlmFit

AXIS = Axis("Coefficient per standard deviation of the term")
_OVERDISPERSED = Objection(
    "they take the outcome to vary just as chance would make it, and here it varies more",
    "more features, or variables that explain more,",
)


def output(
    model: GlmFit,
    coding: ResponseCoding,
    reason: str | None,
    w: Weights | None,
    settings: ErrorSettings,
    per_feature: bool,
) -> RunOutput:
    """The model with its errors, tests and findings. `reason` is why its family was chosen, unless the user did that.

    `w` serves its impacts and tests. `per_feature` says that the output layer's fields will be asked for.
    """
    fit, design = model.fit, model.design
    counts = overview.count_links(design.sample, w) if w else None
    kind = standard_errors.plan(fit.design.sample, fit.method, settings, map_optional=True).kind
    impacts = impacts_of(fit, w)
    errors = standard_errors.covariance(fit, kind, settings, impacts.gradients if impacts else None, per_feature)
    estimates = under(errors, fit, impacts)
    others, measures, tests = baselines(estimates, impacts), goodness.measures_of(model), _tests(fit, w)
    diagnostics.check_independence(estimates, model.deviance_residuals, w, tests)
    checks.check_dispersion(estimates, measures.get("dispersion"))
    marginal = marginal_effects.of_model(model, estimates)

    outcome = effects.outcome(model, estimates, coding, w)
    claims = spillovers.claims(estimates, outcome)
    found = Findings.of(estimates, outcome, claims)
    lost = []
    if errors.calibrated:
        unequal = _OVERDISPERSED if "dispersion" in measures else findings.UNEQUAL._replace(cure="more features")
        dependent = findings.REPEATED if diagnostics.correlated(tests) else findings.FAR_REACHING
        lost = found.lost_significance(others, unequal, dependent)
    title = f"{model.family.name.capitalize()} model"
    fields = {"Population at risk": coding.exposure, "Case weights": design.saved.case_weights}
    facts = [[label, field] for label, field in fields.items() if field] + goodness.rows(model, measures)
    parts = [
        overview.part("glm", f"{title}, by {fit.method.label}", estimates, facts, [w] if w else [], counts),
        effects.part(model, estimates, marginal),
        coefficients.part(estimates, others, AXIS),
        found.part(lost),
        restrictions.part(estimates, settings.test),
        _family(model, coding, reason),
        spillovers.part(
            estimates, AXIS, ["They are on the scale of the coefficients, and not in the outcome's units."]
        ),
        goodness.part(model, measures),
        local_fields.part(model, coding.exposure, w),
        diagnostics.part(estimates, tests),
        coefficients.errors_part(estimates),
        _cautions(model, coding, errors.kind, measures.get("dispersion")),
    ]
    return overview.output(estimates, parts, found.answer(claims), title, w)


def _tests(fit: Fit, w: Weights | None) -> dict[str, Statistic]:
    """The tests by their keys. Those of linear models are listed too, with the reason why they do not apply."""
    stage("Tests", 0.25)
    for_linear = not_applicable("Such a test is for linear models.")
    tests = dict(diagnostics.WITHOUT_NEIGHBOURS)
    if w is not None and w.matrix.nnz:
        tests = {"robust_moran": dependence.robust_moran(fit.regression, fit.z, w, None)}
        tests |= dict.fromkeys(diagnostics.OF_DEPENDENCE, for_linear)
    tests |= dict.fromkeys(diagnostics.OF_DISTRIBUTION, for_linear)
    return tests | {"condition_number": diagnostics.condition_number(fit)} | diagnostics.WITHOUT_INSTRUMENTS


def _family(model: GlmFit, coding: ResponseCoding, reason: str | None) -> Part:
    """The family and why it was chosen, and what `predict` must know of the outcome."""
    design, family = model.design, model.family
    results = {
        "family": family.name,
        "quasi_likelihood": None if model.has_likelihood else True,
        "design": coding.entries,
    }
    name = family.name if family.binary else family.name.capitalize()
    return Part(results, [f"A {name} model was chosen, as {design.response} {reason}."] if reason else [], leading=1)


def _cautions(model: GlmFit, coding: ResponseCoding, errors: str, dispersion: float | None) -> Part:
    cautions, caveats = [], []
    if not model.family.binary and not coding.exposure:
        of_size = "and not rates: a variable that goes with size or population will seem to raise them."
        cautions.append(f"With no EXPOSURE these are counts for each feature, {of_size}")
        caveats.append(f"These are counts, {of_size}")
    if coding.exposure and model.design.sample.ruler:
        cautions.append("The risk tool maps each area's own rate.")
    if dispersion and dispersion > 1.5 and errors != "classic":
        cautions.append(
            f"The outcome varies {number(dispersion, 3)} times as much as chance alone would make it (overdispersion);"
            " the standard errors allow for that."
        )
    return Part(findings=cautions, leading=len(caveats), caveats=caveats)
