"""False alarms on the user's own map."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..analysis.inference.settings import ErrorSettings
from ..core import counted, listing
from ..reporting import DESIGNS, STANDARD_ERRORS, Part, RunOutput, Section
from .definition import Headline, Outputs, Tool, group, is_, parameter, when
from .groups.errors import HAC_BANDWIDTH
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import REPORTS

if TYPE_CHECKING:
    from ..analysis.inference.false_alarms import FalseAlarms

_OWN_DESIGN = when(is_("design", "sar"), otherwise="DESIGN={design} has settings of its own. Use DESIGN=sar.")


@dataclass(frozen=True)
class Simulate(Tool):
    """Shows how often each kind of standard error finds an effect that is not there, on this very map.

    It draws two unrelated variables, each spatially dependent, regresses one on the other, and
    counts the significant slopes. A trustworthy 5% test finds about 5%.
    """

    name = "simulate"
    title = "Simulate false alarms"
    topic = "diagnostics"
    tags = ("Monte Carlo", "placebo", "size", "Conley", "HAC")
    up_front = ("design", "rho", "draws", "neighbours", "weights")
    headlines = {
        "CLASSIC": Headline("Rejection rate with classic errors", "rejection/classic"),
        "HC1": Headline("Rejection rate with robust errors", "rejection/hc1"),
        "HAC": Headline("Rejection rate with HAC errors", "rejection/hac"),
        "CALIBRATED": Headline("Rejection rate with calibrated errors", "rejection/calibrated"),
    }

    design: str = parameter(
        "choice",
        "Kind of placebo data",
        "How the two variables depend on place. With all of them, the headline rates are each test's worst.",
        choices={"sar": "Autoregressions, as set below", **DESIGNS, "all": "Every design but the first, side by side"},
        added_later=True,
    )
    rho: float = parameter(
        "number",
        "Spatial dependence",
        "The autoregressive coefficient of the errors: 0 is none, 0.8 is strong.",
        0.5,
        above=-1,
        below=1,
        applies=[_OWN_DESIGN],
    )
    draws: int = parameter("integer", "Draws", "The number of placebo data sets.", 1_000, least=1, most=1_000_000)
    rho_x: float | None = parameter(
        "number",
        "Spatial dependence of the regressor",
        "If not set, the same as the errors'.",
        above=-1,
        below=1,
        applies=[_OWN_DESIGN],
    )
    heteroskedasticity: float = parameter(
        "number",
        "Unequal variance",
        "The innovations' variance is exp(this × the standardised regressor): 0 is equal, 1 is strong.",
        0.0,
        least=0,
        most=5,
        applies=[_OWN_DESIGN],
    )
    distribution: str = parameter(
        "choice",
        "Error distribution",
        "The shape of the innovations.",
        choices={"normal": "Normal", "lognormal": "Skewed (log-normal)", "contaminated": "Normal with 5% outliers"},
        applies=[_OWN_DESIGN],
    )
    level: float = parameter("number", "Significance level", "The level of the tests.", 0.05, above=0, below=1)
    seed: int = parameter("integer", "Random seed", "The same seed gives the same draws.", 0, least=0)
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *HAC_BANDWIDTH)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *REPORTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..analysis.data.sample import read_sample
        from ..analysis.inference.false_alarms import false_alarms
        from ..core.simulation.placebo import Placebo
        from ..reporting import references, sections

        sample = read_sample(source, least=5)
        sample.require_ruler("spatial HAC standard errors need")
        w = neighbours.weights(sample, self.neighbours)
        rho_x = self.rho if self.rho_x is None else self.rho_x
        if self.design == "sar":
            source.notes.settled["RHO_X"] = rho_x
        placebo = Placebo(w, self.rho, rho_x, self.heteroskedasticity, self.distribution)
        designs = list(DESIGNS) if self.design == "all" else [self.design]
        exact = bool(self.set_in(self.values) - {"input", *vars(self.sample), *vars(self.outputs)})
        alarms = false_alarms(
            sample, placebo, designs, self.errors, draws=self.draws, seed=self.seed, level=self.level, exact=exact
        )
        counts = neighbours.describe(sample, w)
        results = {**vars(alarms.worst), "designs": alarms.by_design, "level": alarms.level, "draws": alarms.draws}
        part = Part(
            {**results, "hac": alarms.bandwidth, "neighbours": counts},
            findings=_findings(alarms),
            sections=lambda: [sections.overview(sample, neighbours=counts, bandwidth=alarms.bandwidth), _rates(alarms)],
            references=[references.HAC, references.CALIBRATION],
        )
        return RunOutput(sample, [part], about=f"{source.layer.name}, {alarms.draws:,} draws")


def _findings(alarms: FalseAlarms) -> list[str]:
    rates, several = alarms.worst.rejection, len(alarms.by_design) > 1
    names = {"hc1": "robust ones", "hac": "spatial HAC", "calibrated": "calibrated ones"}
    parts = [f"{rates['classic']:.1%} of the time with classic standard errors"]
    parts += [f"{rates[kind]:.1%} with {name}" for kind, name in names.items() if kind in rates]
    findings = [
        f"In {counted(alarms.draws, 'draw')}{' of each design' * several} with no true effect, a test at"
        f" {alarms.level * 100:g}% found one {'up to ' * several}{listing(parts)}."
    ]

    def failing(kind: str) -> list[str]:
        by_design = alarms.by_design.items()
        return [name for name, r in by_design if r.rejection[kind] - 2 * r.rejection_se[kind] > 1.5 * alarms.level]

    if "calibrated" in rates and failing("calibrated"):
        where = f"In {listing(failing('calibrated'), most=12)}" if several else "With such dependence on this map"
        findings.append(f"{where} even calibrated errors are too small: treat borderline results with caution.")
    elif failing("hac"):
        cure = "use calibrated ones" if "calibrated" in rates else "treat borderline results with caution"
        findings.append(f"With such dependence on this map, spatial HAC errors are too small: {cure}.")
    return findings


def _rates(alarms: FalseAlarms) -> Section:
    from ..reporting import plots

    worst = alarms.worst
    if len(alarms.by_design) == 1:
        header = ["Standard errors", "Rejection rate", "Monte Carlo error"]
        rates, errors = worst.rejection, worst.rejection_se
        rows = [[STANDARD_ERRORS[kind], f"{rates[kind]:.1%}", f"{errors[kind]:.1%}"] for kind in rates]
        return Section("False alarms", header, rows, chart=lambda: plots.false_alarms(alarms))
    by_design = alarms.by_design.items()
    rows = [[name, *(f"{rate:.1%}" for rate in r.rejection.values()), DESIGNS[name]] for name, r in by_design]
    header = ["Design", *worst.rejection, "Kind of data"]
    error = f"The Monte Carlo error of a rate is at most {0.5 / alarms.draws**0.5:.1%}."
    words = (0, len(header) - 1)
    return Section("False alarms", header, rows, words, (error,), lambda: plots.false_alarms_by_design(alarms))
