"""What the standard errors rest on: their clusters or their kernel, and the papers behind them."""

from __future__ import annotations

import numpy as np

from ...analysis.inference.fit import Fit
from ...core.arrays import Array
from ...reporting import references, sections
from ...reporting.output import Field, Part
from ...reporting.results import entries
from .estimates import Estimates


def part(estimates: Estimates) -> Part:
    errors, kernel = estimates.errors, estimates.errors.kernel
    if kernel is None:
        cited = [] if errors.periods is None else [references.DRISCOLL_KRAAY]
        return Part({"clusters_used": errors.clusters}, references=cited)
    results = {**entries(kernel.evidence), "hac": kernel.bandwidth}
    cited = [references.HAC]
    if errors.calibrated:
        cited.append(references.CALIBRATION)
    if kernel.evidence.cv or kernel.evidence.semivariogram:
        cited.append(references.BANDWIDTH_RULES)
    return Part(
        results,
        sections=lambda: sections.evidence(kernel.evidence, kernel.bandwidth.units),
        fields=lambda: _fields(estimates.fit, *kernel.sums()),
        references=cited,
    )


def _fields(fit: Fit, sums: Array, counts: Array) -> list[Field]:
    """How many features each one's kernel holds, and its mean share of the slopes' variances."""
    k = sums.shape[1]
    slopes = slice(1 if fit.design.intercept and k > 1 else 0, k)
    contributions = fit.regression.scores[:, slopes] * sums[:, slopes]
    totals = contributions.sum(axis=0)
    shares = contributions @ (1 / np.where(totals, totals, np.inf)) / len(totals)
    return [
        Field("hac_nbrs", "Features under the HAC kernel", counts),
        Field("hac_share", "Share of the HAC variance", shares),
    ]
