"""The bandwidth tool: the rules side by side, and how far the conclusions move with them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.covariance.hac import Nearby, hac
from ...core.covariance.sandwich import independent
from ...core.diagnostics.statistic import two_sided
from ...core.notes import listing
from ...core.progress import stage, steps
from . import hac_bandwidth, variables
from .estimation import estimate
from .outcome import Outcome
from .study import Study

if TYPE_CHECKING:
    from ..bandwidth import Bandwidth

_LEVEL = 0.05
_WIDEST = 1_000


def compare_rules(tool: Bandwidth, study: Study) -> Outcome:
    data = variables.build(study, variables.prepare(tool, study), None)
    space = study.space("a HAC bandwidth needs", "")
    if study.geometry is not None:
        tool.refuse("fields", "the bandwidth is measured on the layer's map.")
    model = estimate(data, "ols")
    fit, scores = model.fit.linear, model.fit.linear.scores

    def errors(centred: Any) -> dict[str, float]:
        variances = np.diag(model.basis @ centred @ model.basis.T)
        return dict(zip(data.names, np.sqrt(np.where(variances > 0, variances, np.nan))))

    results: dict[str, Any] = {
        "dependent": data.response,
        "estimates": dict(zip(data.names, model.coefficients)),
        "rules": {},
    }
    stage("Bandwidth rules", 0.6)
    for rule in steps(tool.rules):
        options = {"max_distance": tool.max_distance, "bins": tool.bins} if rule == "semivariogram" else {}
        measure, evidence = hac_bandwidth.by_rule(
            rule, space, model.z, fit.residuals, tool.hac_kernel, tool.hac_exponent, study.notes, **options
        )
        results |= evidence
        results["rules"][rule] = hac_bandwidth.describe(measure, rule, tool.hac_kernel, study.unit)
        if measure.k or space.pairs_within(measure.distance) <= max(5e9, 5 * _WIDEST * space.n):
            results["rules"][rule]["se"] = errors(hac(scores, [measure], tool.hac_kernel))
        else:
            study.notes.remark(
                "The semivariogram's bandwidth covers too many pairs to work out its standard errors here."
            )
    described = list(results["rules"].values())
    results["hac"] = {
        key: value for key, value in next((d for d in described if d["k"]), described[0]).items() if key != "se"
    }

    stage("Standard errors across bandwidths", 0.9)
    widest = max(1, min(space.n // 2, _WIDEST))
    ladder = np.unique(np.round(np.geomspace(min(4, widest), widest, 7)).astype(int)).tolist()
    curve = [errors(hac(scores, [Nearby(space, k=k)], tool.hac_kernel)) for k in steps(ladder)]
    results["sensitivity"] = {
        "k": ladder,
        "se": {name: [point[name] for point in curve] for name in data.names},
        "hc0": errors(independent(fit, "hc0")),
        "conclusions": {},
    }
    for name, value in results["estimates"].items():
        tried = np.array([point[name] for point in curve + [d["se"] for d in described if "se" in d]])
        significant = two_sided(value / tried[~np.isnan(tried)]) < _LEVEL
        results["sensitivity"]["conclusions"][name] = (
            "always" if significant.all() else "depends" if significant.any() else "never"
        )
    fragile = [name for name, verdict in results["sensitivity"]["conclusions"].items() if verdict == "depends"]
    if fragile:
        study.notes.warn(
            f"Significance at 5% depends on the bandwidth for {listing(fragile, most=10)}.",
            "Report the larger standard errors, or the range.",
        )
    return Outcome(results)
