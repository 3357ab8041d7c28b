"""The covariance of a fit, of the kind that the user chose."""

from __future__ import annotations

from dataclasses import dataclass

from ...core import stage
from ...core.arrays import Array
from ..data.sample import Sample
from . import calibrated, clustered, hac
from .covariance import Covariance, independent, own_errors
from .fit import Fit, Method
from .settings import ErrorSettings


@dataclass(frozen=True)
class Plan:
    """The `kind` of standard error. A run that is `calibrated` rests on calibrated tests, whatever the kind."""

    kind: str
    calibrated: bool


_SMALL_LAYER = 100


def plan(rows: Sample, method: Method, settings: ErrorSettings, map_optional: bool = False) -> Plan:
    """The errors that the settings come to on these rows.

    A table has no spatial HAC errors. Where the map is optional, the default falls back on others, with a warning.
    """
    sample, published = rows.places, _published_kind(method, settings)
    in_panel = rows.panel is not None
    if sample.n < _SMALL_LAYER:
        simulate = "" if in_panel else ", and run the simulate tool to see how often each test errs on this map"
        sample.notes.warn(
            f"With only {sample.n} {'units' if in_panel else 'features'}, no test can be trusted if the spatial"
            " dependence is strong: the map then holds too few independent places.",
            f"Treat the p-values as rough{simulate}.",
        )
    if settings.se not in ("auto", "calibrated") or not method.calibrates:
        return Plan(published, False)
    if settings.se == "auto" and sample.geometry is None and not (map_optional and published == "hac"):
        sample.notes.remark("The tests are the published ones, and not calibrated, as the layer has no geometry.")
        return Plan(published, False)
    reason = calibrated.obstacle(sample)
    if reason is None:
        alone = settings.se == "calibrated" or published == "hac" or not method.shows_published
        return Plan("calibrated" if alone else published, True)
    kind, remedy = published, "Treat the p-values as rough."
    if published == "hac" and in_panel:
        kind = "cluster"
    elif published == "hac" and (sample.ruler is None or sample.ruler.space.is_one_place):
        kind = "hc1"
    if sample.ruler is None:
        remedy = f"Give the layer's COORDINATES fields{', or a MAP' if in_panel else ''}."
    sample.notes.warn(
        f"The tests could not be calibrated, as {reason}. The standard errors are of the kind '{kind}' instead, which"
        " can find effects that are not there.",
        remedy,
    )
    return Plan(kind, False)


def _published_kind(method: Method, settings: ErrorSettings) -> str:
    """The kind of standard error, calibration aside: one of SE's, or the key of a method that has its own."""
    if method.own_errors:
        return method.key
    return method.published_errors if settings.se in ("auto", "published", "calibrated") else settings.se


def covariance(
    fit: Fit, kind: str, settings: ErrorSettings, reported: Array | None = None, per_feature: bool = False
) -> Covariance:
    """The covariance of this kind.

    `reported` has a row for each further combination of the coefficients whose variance will be shown. `per_feature`
    says that the kernel's sums will be asked for, so that one pass over the pairs should serve both.
    """
    if fit.own_covariance is not None and kind != "calibrated":
        return own_errors(fit)
    stage("Standard errors", 0.45)
    fit.design.sample.notes.settled["SE"] = kind
    if kind == "calibrated":
        return calibrated.covariance(fit)
    if kind == "hac":
        return hac.covariance(fit, settings, reported, per_feature)
    if kind == "cluster":
        return clustered.covariance(fit, settings.cluster)
    if kind == "driscoll-kraay":
        return clustered.driscoll_kraay(fit, settings.hac_lags)
    return independent(fit, kind)
