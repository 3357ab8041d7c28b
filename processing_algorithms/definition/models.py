"""Parameters that the regression tools share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

from ...core.errors import SpilloverError
from ...reporting.words import STANDARD_ERRORS
from .neighbours import KERNELS, WEIGHTS_FILES, FileOrNeighbours, Measured, Weighted
from .parameters import parameter
from .tool import Tool

HAC_RULES = {
    "auto": "From the residuals' range (automatic)",
    "plugin": "Plug-in: a power of the number of features",
    "semivariogram": "Range of the semivariogram",
    "cv": "Cross-validation",
}
GM_METHODS = {
    "het": "Generalised moments, allowing unequal variances",
    "het-short": "The same, without the extra efficiency step",
    "hom": "Generalised moments, equal variances",
    "kp": "Kelejian and Prucha (1999)",
    "kp-ols": "Kelejian and Prucha (1999), linear version",
}
OWN_ERRORS = ("het", "het-short", "hom", "ml")
HAC_PARAMETERS = (
    "hac_kernel hac_k hac_distance hac_rule hac_exponent hac_file hac_fields hac_fields_distance hac_more_files"
)
_DISTANCE_FILES = "GWT files (*.gwt *.GWT)"


def hac_kernel() -> Any:
    return parameter(
        "choice", "HAC kernel", "How a pair's weight falls with distance, to 0 at the bandwidth.", choices=KERNELS
    )


def hac_exponent() -> Any:
    return parameter(
        "number",
        "Exponent of the plug-in rule",
        "The plug-in bandwidth is n^exponent neighbours.",
        0.35,
        above=0,
        below=1,
    )


def instrument_order() -> Any:
    return parameter(
        "integer",
        "Order of spatial instruments",
        "The highest power of the weights in the instruments: 2 uses X, WX and W²X.",
        2,
        least=1,
        most=6,
    )


def error_weights() -> Any:
    return parameter(
        "file",
        "Separate weights file for the error",
        "The matrix M of the error process, where it is not W.",
        file_types=WEIGHTS_FILES,
    )


@dataclass(frozen=True)
class Variables(Tool):
    dependent: str | None = parameter("field", "Dependent variable", "The numeric field to explain.")
    explanatory: tuple[str, ...] = parameter(
        "fields", "Explanatory variables", "The fields that explain it. A text field becomes dummies."
    )
    formula: str | None = parameter(
        "text",
        "Or a formula",
        "In place of the dependent and explanatory fields, in R's notation: log(y) ~ a + I(b^2) + a:b + C(zone). Put"
        " backticks round odd names.",
    )
    endogenous: tuple[str, ...] = parameter(
        "fields",
        "Endogenous regressors",
        "Regressors that are correlated with the error. Each needs at least one instrument.",
    )
    instruments: tuple[str, ...] = parameter(
        "fields",
        "Outside instruments",
        "Fields that affect the dependent variable only through the endogenous regressors.",
    )

    def check(self) -> None:
        super().check()
        if self.formula:
            self.refuse("dependent explanatory", "FORMULA already names the variables. Clear one or the other.")
        elif not self.dependent or not (self.explanatory or self.endogenous):
            raise SpilloverError("Choose a DEPENDENT field and at least one EXPLANATORY field, or write a FORMULA.")
        if self.endogenous and not self.instruments:
            raise SpilloverError(
                "ENDOGENOUS regressors need outside INSTRUMENTS: without them the model is not identified."
            )
        if not self.endogenous:
            self.refuse("instruments", "no regressor is ENDOGENOUS. Spatial lags get their instruments automatically.")


@dataclass(frozen=True)
class HacBandwidth(Measured):
    hac_kernel: str = hac_kernel()
    hac_k: int | None = parameter(
        "integer", "HAC bandwidth in neighbours", "Each feature's kernel reaches its k-th nearest feature.", least=1
    )
    hac_distance: float | None = parameter(
        "number",
        "HAC bandwidth as a distance",
        "One bandwidth for all features, in the distance units, or in those of a distances file.",
        above=0,
    )
    hac_rule: str = parameter(
        "choice",
        "HAC bandwidth rule",
        "How to choose the bandwidth from the data when none is given.",
        choices=HAC_RULES,
    )
    hac_exponent: float = hac_exponent()

    def check(self) -> None:
        super().check()
        if self.hac_k:
            self.refuse("hac_distance hac_rule hac_exponent", "HAC_K already sets the bandwidth.")
        if self.hac_distance:
            self.refuse("hac_rule hac_exponent", "HAC_DISTANCE already sets the bandwidth.")
        if self.hac_rule != "plugin":
            self.refuse("hac_exponent", "it needs HAC_RULE=plugin.")


@dataclass(frozen=True)
class HacDistances(Tool):
    hac_file: str | None = parameter(
        "file",
        "HAC distances file",
        "A GWT file of distances, in place of the map. Only its pairs count.",
        file_types=_DISTANCE_FILES,
    )
    hac_fields: tuple[str, ...] = parameter(
        "fields",
        "Second HAC distance: fields",
        "Features that are close in these numeric fields may be correlated too, wherever they are.",
    )
    hac_fields_distance: float | None = parameter(
        "number",
        "Second HAC distance: bandwidth",
        "The bandwidth for the straight-line distance in those fields.",
        above=0,
    )
    hac_more_files: tuple[str, ...] = parameter(
        "files",
        "More HAC distances files",
        "Further GWT files of distances, each with its largest distance as bandwidth.",
        file_types=_DISTANCE_FILES,
    )


@dataclass(frozen=True)
class StandardErrors(HacBandwidth, HacDistances):
    se: str = parameter(
        "choice",
        "Standard errors",
        "Spatial HAC errors stay valid when nearby errors are correlated; classic and robust ones do not. Automatic is"
        " spatial HAC, but classic for the kp methods and clustered if CLUSTER is set. The het, het-short, hom and ml"
        " methods bring their own.",
        "auto",
        choices={**STANDARD_ERRORS, "auto": "Automatic: spatial HAC, or the method's own"},
    )
    cluster: str | None = parameter(
        "field", "Cluster field", "For clustered errors: errors may be correlated within each value of this field."
    )

    def implied(self) -> dict[str, str]:
        chosen = self.given("se", "cluster", *HAC_PARAMETERS.split())
        return {**super().implied(), "se": self.errors_for("iv") if chosen else "auto"}

    def errors_for(self, method: str) -> str:
        """The kind of standard error that applies under a method: one of SE's, or the method's name."""
        if method in OWN_ERRORS:
            return method
        if self.se != "auto":
            return self.se
        if self.cluster:
            return "cluster"
        return "classic" if method.startswith("kp") and not self.given(*HAC_PARAMETERS.split()) else "hac"

    def check(self) -> None:
        method = getattr(self, "method", "iv")
        kind = self.errors_for(method)
        if method in OWN_ERRORS:
            other = "iv" if self.name == "lag" else "kp"
            self.refuse(
                f"se cluster {HAC_PARAMETERS}",
                f"METHOD={method} brings its own standard errors. To choose them, use METHOD={other}.",
            )
        if kind != "hac":
            self.refuse(HAC_PARAMETERS, f"the standard errors are '{kind}'. Set SE to hac, or clear the HAC settings.")
        if kind != "cluster":
            self.refuse("cluster", f"the standard errors are '{kind}'. Set SE to cluster.")
        elif not self.cluster:
            raise SpilloverError("Clustered standard errors need a CLUSTER field.")
        if self.hac_file:
            self.refuse(
                "hac_k hac_rule hac_exponent",
                "with a HAC_FILE the bandwidth is each feature's largest listed distance, or HAC_DISTANCE.",
            )
        if bool(self.hac_fields) != bool(self.hac_fields_distance):
            raise SpilloverError("HAC_FIELDS and HAC_FIELDS_DISTANCE go together: give both or neither.")
        super().check()


@dataclass(frozen=True)
class AddsFields(Tool):
    prefix: str = parameter(
        "text", "Prefix for new fields", "Put before the name of each new field, to keep several runs apart.", ""
    )
    output: str | None = parameter(
        "layer_out", "Output layer", "Every input feature, unchanged, with the new fields added."
    )


_FIT = {
    "N": ("Features used", "n"),
    "R2": ("R², or pseudo-R²", "fit/pseudo_r2"),
    "RMSE": ("Root mean squared residual", "fit/rmse"),
}
LAG_HEADLINES = {
    "SPATIAL_LAG": ("Spatial lag coefficient", "coefficients/spatial_lag/estimate"),
    "SPATIAL_LAG_P": ("Its p-value", "coefficients/spatial_lag/p"),
}
ERROR_HEADLINES = {"SPATIAL_ERROR": ("Spatial error coefficient", "coefficients/spatial_error/estimate")}
MORAN_HEADLINES = {
    "MORAN_I": ("Moran's I", "tests/moran/statistic"),
    "MORAN_P": ("p-value of Moran's I", "tests/moran/p"),
}


@dataclass(frozen=True)
class Model(Variables, Weighted, StandardErrors, AddsFields):
    section: ClassVar[str] = "Models"
    headlines: ClassVar[dict[str, tuple[str, str]]] = _FIT

    durbin: tuple[str, ...] = parameter(
        "fields",
        "Durbin terms",
        "Fields whose spatial lag is a regressor too. Every term that uses the field is lagged, as W_term.",
    )
    coefficients: str | None = parameter(
        "table_out", "Coefficient table", "One row for each term, with its standard error, test and 95% interval."
    )

    def check(self) -> None:
        if getattr(self, "method", "") == "ml":
            self.refuse(
                "endogenous instruments instrument_order",
                "maximum likelihood uses no instruments and needs exogenous regressors.",
            )
        super().check()


@dataclass(frozen=True)
class OneMatrixModel(FileOrNeighbours, Model):
    up_front: ClassVar[tuple[str, ...]] = ("dependent", "explanatory", "formula", "neighbours", "weights")
