"""False alarms on the user's own map."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..analysis.settings import ErrorSettings, NeighbourSettings, SampleSettings
from ..core.notes import counted
from ..reporting.outcome import Outcome, Section
from ..reporting.words import STANDARD_ERRORS
from .definition.tool import Headline, Outputs, Tool, group, parameter
from .groups.errors import HAC_BANDWIDTH
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import REPORTS

if TYPE_CHECKING:
    from ..analysis.placebo import FalseAlarms
    from ..analysis.reading import Source


@dataclass(frozen=True)
class Simulate(Tool):
    """Shows how often each kind of standard error finds an effect that is not there, on this very map.

    It draws two unrelated variables, each spatially dependent, regresses one on the other, and
    counts the significant slopes. A trustworthy 5% test finds about 5%.
    """

    name = "simulate"
    title = "Simulate false alarms"
    section = "Diagnostics"
    tags = ("Monte Carlo", "placebo", "size", "Conley", "HAC")
    up_front = ("rho", "draws", "neighbours", "weights")
    headlines = {
        "CLASSIC": Headline("Rejection rate with classic errors", "rejection/classic"),
        "HC1": Headline("Rejection rate with robust errors", "rejection/hc1"),
        "HAC": Headline("Rejection rate with HAC errors", "rejection/hac"),
    }

    rho: float = parameter(
        "number",
        "Spatial dependence",
        "The autoregressive coefficient of the errors: 0 is none, 0.8 is strong.",
        0.5,
        above=-1,
        below=1,
    )
    draws: int = parameter("integer", "Draws", "The number of placebo data sets.", 1_000, least=1, most=1_000_000)
    rho_x: float | None = parameter(
        "number", "Spatial dependence of the regressor", "If not set, the same as the errors'.", above=-1, below=1
    )
    heteroskedasticity: float = parameter(
        "number",
        "Unequal variance",
        "The innovations' variance is exp(this × the standardised regressor): 0 is equal, 1 is strong.",
        0.0,
        least=0,
        most=5,
    )
    distribution: str = parameter(
        "choice",
        "Error distribution",
        "The shape of the innovations.",
        choices={"normal": "Normal", "lognormal": "Skewed (log-normal)", "contaminated": "Normal with 5% outliers"},
    )
    level: float = parameter("number", "Significance level", "The level of the tests.", 0.05, above=0, below=1)
    seed: int = parameter("integer", "Random seed", "The same seed gives the same draws.", 0, least=0)
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *HAC_BANDWIDTH)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *REPORTS)

    def run(self, source: Source) -> Outcome:
        from ..analysis import neighbours
        from ..analysis.placebo import false_alarms
        from ..analysis.sample import read_sample
        from ..core.simulation import Placebo
        from ..reporting import references, sections

        sample = read_sample(source, least=5)
        ruler = sample.require_ruler("spatial HAC standard errors need")
        w = neighbours.weights(sample, self.neighbours)
        rho_x = source.notes.settled["RHO_X"] = self.rho if self.rho_x is None else self.rho_x
        placebo = Placebo(w, self.rho, rho_x, self.heteroskedasticity, self.distribution)
        found = false_alarms(
            placebo, ruler, self.errors, source.notes, draws=self.draws, seed=self.seed, level=self.level
        )
        counts = neighbours.describe(sample, w)
        return Outcome(
            sample,
            {
                "rejection": found.rates,
                "rejection_se": found.errors,
                "level": found.level,
                "draws": found.draws,
                "hac": found.bandwidth,
                "neighbours": counts,
            },
            findings=_findings(found),
            sections=lambda: [sections.overview(sample, neighbours=counts, bandwidth=found.bandwidth), _rates(found)],
            references=[references.HAC],
        )


def _findings(found: FalseAlarms) -> list[str]:
    rates = found.rates
    said = [
        f"In {counted(found.draws, 'draw')} with no true effect, a {found.level * 100:g}% test found one"
        f" {rates['classic']:.1%} of the time with classic standard errors, {rates['hc1']:.1%} with robust ones and"
        f" {rates['hac']:.1%} with spatial HAC."
    ]
    if rates["hac"] - 2 * found.errors["hac"] > 1.5 * found.level:
        said.append(
            "With dependence this strong on this map even HAC errors are too small: treat borderline results with"
            " caution, or fit a spatial error model."
        )
    return said


def _rates(found: FalseAlarms) -> Section:
    from ..reporting import plots

    rows = [[STANDARD_ERRORS[kind], f"{rate:.1%}", f"{found.errors[kind]:.1%}"] for kind, rate in found.rates.items()]
    header = ["Standard errors", "Rejection rate", "Monte Carlo error"]
    return Section("False alarms", header, rows, chart=lambda: plots.false_alarms(found))
