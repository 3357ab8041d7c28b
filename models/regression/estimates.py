"""A model's coefficients and impacts, tested by one kind of standard error."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from ...analysis.inference.covariance import Covariance, independent
from ...analysis.inference.fit import Fit
from ...analysis.inference.saved_uncertainty import Uncertainty
from ...core.statistic import Inference
from .impacts import Impact, Impacts


@dataclass(frozen=True)
class Estimates:
    """The `coefficients` by term, and the `impacts` by regressor, which are None where nothing spills over.

    Calibrated tests come with the `uncertainty` that the intervals of predictions need.
    """

    fit: Fit
    errors: Covariance
    coefficients: dict[str, Inference]
    impacts: dict[str, Impact] | None
    uncertainty: Uncertainty | None

    def without_untestable(self) -> Estimates:
        """The estimates, with the tests withheld for terms that rest on too few rows."""
        withheld, impacts = {term.name for term in self.fit.terms if not term.testable}, self.impacts
        coefficients = {name: c.untested() if name in withheld else c for name, c in self.coefficients.items()}
        if impacts:
            impacts = {name: impact.untested() if name in withheld else impact for name, impact in impacts.items()}
        return replace(self, coefficients=coefficients, impacts=impacts)

    @cached_property
    def effects(self) -> dict[str, Inference]:
        """Each regressor's total impact, or else its coefficient."""
        names = self.fit.design.regressors
        return {name: self.impacts[name].total if self.impacts else self.coefficients[name] for name in names}


def under(errors: Covariance, fit: Fit, impacts: Impacts | None = None) -> Estimates:
    """The estimates with the tests that these errors give."""
    by_term = impacts.by_term(errors.of_combinations(impacts.values, impacts.gradients)) if impacts else None
    uncertainty = errors.calibrated.uncertainty if errors.calibrated else None
    return Estimates(fit, errors, errors.of_coefficients(fit), by_term, uncertainty).without_untestable()


def baselines(shown: Estimates, impacts: Impacts | None = None) -> dict[str, Estimates]:
    """The same under errors that ignore space, by their kind, to set beside those that are `shown`."""
    kinds = [kind for kind in ("classic", "hc1") if kind != shown.errors.kind]
    return {kind: under(independent(shown.fit, kind), shown.fit, impacts) for kind in kinds}
