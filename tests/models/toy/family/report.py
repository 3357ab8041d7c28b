"""What the toy model says and draws."""

import numpy as np

from ...analysis.inference import standard_errors
from ...files.tables import MapStyle
from ...reporting import Field, Part, colours, maps
from ..regression import coefficients, overview
from ..regression.estimates import under
from ..regression.plots import Axis


def output(fit, settings):
    design = fit.design
    errors = standard_errors.covariance(
        fit, standard_errors.plan(fit.design.sample, fit.method, settings).kind, settings, None, False
    )
    estimates = under(errors, fit, None)
    factors = dict(zip(fit.names[1:], np.exp(fit.coefficients[1:])))
    style = MapStyle("Typical values", f"Typical {design.response}", colours.by_quantile, first=True)
    typical = Field("typical", "Typical value", np.exp(design.x @ fit.coefficients), style)
    own = Part(
        {"factors": factors, "fit": {"rmse": np.sqrt(np.mean(fit.regression.residuals**2))}},
        [f"One more of {name} multiplies {design.response} by {factor:.2f}." for name, factor in factors.items()],
        fields=lambda: [typical],
        figures=lambda: maps.value_map(design.sample, typical, "Map of typical values"),
    )
    parts = [overview.part("toy", "Toy model", estimates), coefficients.part(estimates, {}, Axis("Logarithm")), own]
    return overview.output(estimates, parts, "", "Toy model")
