"""Choosing the HAC bandwidth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ..analysis.data.settings import SampleSettings, Source, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from ..core import listing
from ..reporting import Part, RunOutput, Section, bandwidth_words, number
from .definition import Headline, Outputs, Tool, group, includes, parameter, when
from .groups.errors import HAC_EXPONENT, HAC_KERNEL, HAC_RULES
from .groups.outputs import REPORTS
from .groups.sample import FIELDS, LOCATION, MEASURE
from .groups.variables import INSTRUMENTED, TERMS

if TYPE_CHECKING:
    from ..analysis.inference.bandwidth_study import Comparison, Sensitivity

_VERDICTS = {
    "always": "Significant at 5% at every bandwidth tried",
    "depends": "Significant at some bandwidths only",
    "never": "Significant at none",
}
_SEMIVARIOGRAM = when(includes("rules", "semivariogram"), otherwise="it needs RULES=semivariogram.")
_PLUGIN = when(includes("rules", "plugin"), otherwise="it needs RULES=plugin.")


@dataclass(frozen=True)
class Bandwidth(Tool):
    """Chooses the HAC bandwidth by several rules, and shows which conclusions depend on it.

    It fits least squares, applies each rule to the residuals, and traces every standard error over
    a range of bandwidths. In a model chain, feed its HAC_K or HAC_DISTANCE output to a regression.
    """

    name = "bandwidth"
    title = "How far errors are alike (HAC bandwidth)"
    topic = "diagnostics"
    tags = ("Conley", "cutoff", "semivariogram", "cross-validation", "sensitivity")
    up_front = ("dependent", "explanatory", "formula", "rules")
    headlines = {
        "HAC_K": Headline("Bandwidth in neighbours, by the first rule that gives one", "hac/k"),
        "HAC_DISTANCE": Headline("Bandwidth as a distance, from the semivariogram", "rules/semivariogram/distance"),
        "K_AUTO": Headline("Neighbours by the automatic rule", "rules/auto/k"),
        "K_PLUGIN": Headline("Neighbours by the plug-in rule", "rules/plugin/k"),
        "K_CV": Headline("Neighbours by cross-validation", "rules/cv/k"),
    }

    rules: tuple[str, ...] = parameter(
        "choices", "Rules", "The rules to run side by side.", tuple(HAC_RULES), choices=HAC_RULES
    )
    max_distance: float | None = parameter(
        "number",
        "Semivariogram: largest distance",
        "If not set, a third of the way across the map, or less on a large layer.",
        above=0,
        applies=[_SEMIVARIOGRAM],
        measured_in=("units",),
    )
    bins: int = parameter(
        "integer",
        "Semivariogram: bins",
        "The number of equal distance classes.",
        15,
        least=4,
        most=1_000,
        applies=[_SEMIVARIOGRAM],
    )
    variables: VariableSettings = group(VariableSettings, *TERMS, *INSTRUMENTED)
    errors: ErrorSettings = group(ErrorSettings, HAC_KERNEL, replace(HAC_EXPONENT, applies=[_PLUGIN]))
    sample: SampleSettings = group(SampleSettings, *LOCATION, *MEASURE, FIELDS)
    outputs: Outputs = group(Outputs, *REPORTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data.design import build, variables
        from ..analysis.inference import bandwidth_study
        from ..models.linear.fit import estimate
        from ..reporting import references, sections
        from ..reporting.results import entries

        design = build.build(variables.prepare(source, self.variables), None)
        sample = design.sample
        ruler = sample.require_ruler("a HAC bandwidth needs")
        if sample.geometry is not None:
            self.refuse(FIELDS, reason="the bandwidth is measured on the layer's map.")
        fit = estimate(design).fit
        exact = bool(self.set_in(self.values) & {"rules", "max_distance", "bins", "hac_kernel", "hac_exponent"})
        compared, sensitivity = bandwidth_study.study(
            fit, ruler, self.rules, self.errors, self.max_distance, self.bins, exact
        )

        estimates = dict(zip(fit.names, fit.coefficients))
        rules = {rule: entries(bandwidth) for rule, bandwidth in compared.bandwidths.items()}
        for rule, errors in compared.errors.items():
            rules[rule]["se"] = errors
        from_paper = compared.evidence.cv or compared.evidence.semivariogram
        part = Part(
            {
                "dependent": design.response,
                "estimates": estimates,
                "rules": rules,
                **entries(compared.evidence),
                "hac": compared.first,
                "sensitivity": sensitivity,
            },
            findings=_findings(compared, sensitivity),
            sections=lambda: [
                sections.overview(sample, dependent=design.response, bandwidth=compared.first),
                *_sections(estimates, compared, sensitivity),
                *sections.evidence(compared.evidence, ruler.unit),
            ],
            references=[references.HAC, references.BANDWIDTH_RULES] if from_paper else [references.HAC],
        )
        return RunOutput(sample, [part], about=design.response)


def _findings(compared: Comparison, sensitivity: Sensitivity) -> list[str]:
    findings = [f"The {compared.first.rule} rule gives a bandwidth of {bandwidth_words(compared.first)}."]
    for verdict, phrase in _VERDICTS.items():
        names = [name for name, conclusion in sensitivity.conclusions.items() if conclusion == verdict]
        if names:
            findings.append(f"{phrase}: {listing(names, most=10)}.")
    return findings


def _sections(estimates: dict[str, float], compared: Comparison, sensitivity: Sensitivity) -> list[Section]:
    from ..reporting import plots

    rules = [[rule, bandwidth_words(bandwidth)] for rule, bandwidth in compared.bandwidths.items()]
    kinds = {"hc0": sensitivity.hc0, **compared.errors}
    by_rule = [
        [name, number(value), *(number(errors[name], 3) for errors in kinds.values()), sensitivity.conclusions[name]]
        for name, value in estimates.items()
    ]
    by_k = [[name, *(number(se, 3) for se in errors)] for name, errors in sensitivity.se.items()]
    rule_header, k_header = ["Term", "Estimate", *kinds, "Significant at 5%"], ["Term", *map(number, sensitivity.k)]
    chart = partial(plots.sensitivity, sensitivity, compared.bandwidths)
    return [
        Section("Bandwidth by rule", ["Rule", "Bandwidth"], rules, (0, 1)),
        Section("Standard errors by rule", rule_header, by_rule, (0, 2 + len(kinds))),
        Section("Standard errors by number of neighbours", k_header, by_k, chart=chart),
    ]
