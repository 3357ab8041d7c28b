"""How often each kind of standard error rejects on placebo data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import Notes, SpilloverError, stage, steps
from ...core.arrays import Array
from ...core.bandwidth.automatic import AutomaticRule, plugin
from ...core.calibration.shocks import Shocks
from ...core.covariance.hac import Nearby
from ...core.simulation.designs import Designs, dependence_of
from ...core.simulation.placebo import Placebo, design_batches
from ...core.simulation.rejections import rejections
from ..data.sample import Sample
from . import calibrated, hac_bandwidth
from .hac_bandwidth import Bandwidth
from .settings import ErrorSettings


@dataclass(frozen=True)
class Rates:
    """The rate of false alarms by kind of standard error, each with its Monte Carlo error."""

    rejection: dict[str, float]
    rejection_se: dict[str, float]


@dataclass(frozen=True)
class FalseAlarms:
    """The rates by design, each kind's `worst` in any of them, and the median draw's `bandwidth`."""

    worst: Rates
    by_design: dict[str, Rates]
    level: float
    draws: int
    bandwidth: Bandwidth


def false_alarms(
    sample: Sample,
    placebo: Placebo,
    designs: Sequence[str],
    settings: ErrorSettings,
    *,
    draws: int,
    seed: int,
    level: float,
    exact: bool,
) -> FalseAlarms:
    """How often each test rejects. The design `sar` is the `placebo` itself; the others take only its weights.

    Unless the rates must be `exact`, a large map takes shorter ways, which move them far less than chance does.
    """
    ruler, notes = sample.require_ruler("spatial HAC standard errors need"), sample.notes
    for rho in (placebo.rho, placebo.rho_x) if "sar" in designs else filter(None, map(dependence_of, designs)):
        if not placebo.w.is_stable(rho):
            low, high = placebo.w.stable_range
            raise SpilloverError(
                f"A dependence of {rho:g} is outside the stable range of these weights, {low:.3g} to {high:.3g}. Use"
                " NORMALISE=row."
            )
    obstacle = calibrated.obstacle(sample)
    if obstacle:
        notes.remark(f"The calibrated test is left out, as {obstacle}.")

    space = ruler.space
    fixed, rule = hac_bandwidth.as_given(settings, space), "given"
    if fixed is None:
        rule = settings.hac_rule
        fixed = Nearby(space, k=plugin(space.n, settings.hac_exponent)) if rule == "plugin" else None
    if fixed:
        hac_bandwidth.check_coverage(fixed, notes)
    automatic, chosen = AutomaticRule(space), list[Nearby]()

    def bandwidth_of(x: Array, residuals: Array) -> Nearby:
        if fixed:
            return fixed
        if rule == "auto":
            return Nearby(space, k=int(automatic.neighbours(automatic.reach(residuals[:, None]))[0]))
        return hac_bandwidth.by_rule(settings, space, np.column_stack([np.ones(space.n), x]), residuals, Notes())[0]

    def rates_in(name: str) -> Rates:
        if name == "sar":
            batches = placebo.batches(draws, seed, sample.rank, exact)
        else:
            batches = design_batches(named, name, draws, seed)
        counts, measures = rejections(batches, bandwidth_of, settings.hac_kernel, shocks, level, exact)
        chosen.extend(measures)
        return _rates({kind: count / draws for kind, count in counts.items()}, draws)

    stage("Drawing placebo data", 0.98)
    named, shocks = Designs(space, placebo.w), None if obstacle else Shocks(sample.atlas)
    by_design = {name: rates_in(name) for name in steps(designs)}
    kinds = by_design[designs[0]].rejection
    worst = _rates({kind: max(rates.rejection[kind] for rates in by_design.values()) for kind in kinds}, draws)
    typical = sorted(chosen, key=lambda measure: measure.k or measure.distance)[len(chosen) // 2]
    bandwidth = hac_bandwidth.describe(typical, rule, settings.hac_kernel, ruler.unit)
    return FalseAlarms(worst, by_design, level, draws, bandwidth)


def _rates(rejection: dict[str, float], draws: int) -> Rates:
    return Rates(rejection, {kind: float(np.sqrt(rate * (1 - rate) / draws)) for kind, rate in rejection.items()})
