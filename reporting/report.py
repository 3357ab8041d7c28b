"""One self-contained HTML page for a run."""

from __future__ import annotations

from pathlib import Path

import jinja2

from ..core.progress import checkpoint
from . import maps, plots
from .findings import findings
from .outcome import Outcome
from .sections import MODELS, Results, sections

_TEMPLATE = Path(__file__).parents[1] / "resources" / "report.html"
_REFERENCES = {
    "hac": "Kelejian and Prucha (2007). HAC estimation in a spatial framework. Journal of Econometrics 140, 131–154.",
    "het": (
        "Kelejian and Prucha (2010). Specification and estimation of spatial autoregressive models with autoregressive"
        " and heteroskedastic disturbances. Journal of Econometrics 157, 53–67."
    ),
    "sphet": (
        "Piras (2010). sphet: Spatial models with heteroskedastic innovations in R. Journal of Statistical Software"
        " 35(1)."
    ),
    "kp": (
        "Kelejian and Prucha (1999). A generalized moments estimator for the autoregressive parameter in a spatial"
        " model. International Economic Review 40, 509–533."
    ),
    "iv": (
        "Kelejian and Prucha (1998). A generalized spatial two-stage least squares procedure for estimating a spatial"
        " autoregressive model with autoregressive disturbances. Journal of Real Estate Finance and Economics 17,"
        " 99–121."
    ),
    "ml": "Anselin (1988). Spatial Econometrics: Methods and Models. Kluwer.",
    "lm": (
        "Anselin, Bera, Florax and Yoon (1996). Simple diagnostic tests for spatial dependence. Regional Science and"
        " Urban Economics 26, 77–104."
    ),
    "multilag": (
        "Gupta (2015). Estimation of spatial autoregressions with stochastic weight matrices. University of Essex,"
        " Discussion Paper 772."
    ),
    "rules": (
        "Lambert, Florax and Cho (2008). Bandwidth selection for spatial HAC and other robust covariance estimators. "
        "Purdue University, Working Paper 08-10."
    ),
    "lisa": "Anselin (1995). Local indicators of spatial association: LISA. Geographical Analysis 27, 93–115.",
}


def _references(r: Results) -> list[str]:
    method = r.get("method", "")
    used = {
        "hac": "hac" in r,
        "het": method in ("het", "het-short", "hom"),
        "sphet": method in ("het", "het-short", "hom"),
        "kp": method.startswith("kp"),
        "iv": "spatial_lag" in r.get("coefficients", ()) and method not in ("ml", "ols"),
        "ml": method == "ml",
        "lm": method == "ols" and r["model"] == "ols" or "choice" in r,
        "multilag": r["tool"] == "multilag",
        "rules": "cv" in r or "semivariogram" in r,
        "lisa": "clusters" in r,
    }
    return [text for key, text in _REFERENCES.items() if used[key]]


def render(title: str, outcome: Outcome, results: Results, commands: list[str]) -> str:
    sample = outcome.sample
    pictures, tables = outcome.pictures(), sections(results)
    drawers = {
        "coefficients": lambda r: plots.intervals(r, pictures.scales),
        "semivariogram": plots.semivariogram,
        "cv": plots.cross_validation,
        "sensitivity": plots.sensitivity,
        "rejection": plots.rejection,
    }
    charts = {table.key: drawers[table.key](results) for table in tables if table.key in drawers}
    checkpoint(0.4)
    figures = []
    if sample.geometry is not None and pictures.mapped is not None:
        caption = (
            "Red is higher than the model expects, blue lower. Patches of one colour mean that neighbours share"
            " something that the variables miss."
        )
        figures.append(
            (
                "Map",
                maps.value_map(sample, pictures.mapped, outcome.style, pictures.map_title),
                caption * (outcome.style == "resid_std"),
            )
        )
    if sample.geometry is not None and pictures.links is not None:
        figures.append(("Map", maps.link_map(sample, pictures.links), ""))
    if pictures.scatter:
        caption = (
            "Each dot is a feature. A flat line means that neighbours are unrelated; a rising one, that they are alike."
        )
        figures.append(("Moran scatter plot", plots.moran_scatter(*pictures.scatter, pictures.scatter_title), caption))
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True).from_string(
        _TEMPLATE.read_text(encoding="utf-8")
    )
    return template.render(
        title=MODELS[results["model"]] if "coefficients" in results else title,
        layer=sample.source.layer.name,
        results=results,
        findings=findings(results),
        sections=tables,
        charts=charts,
        figures=figures,
        commands=commands,
        references=_references(results),
    )
