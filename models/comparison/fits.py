"""What several models' RESULTS files say that they found, and in what ways they can be compared."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any, Optional

from ...analysis.data.design.design import is_reserved
from ...core import Notes, clipped, listing
from ...core.statistic import Inference
from ...files.results_file import ResultsFile, is_number
from ...files.values.model_matrix import INTERCEPT
from ..families import Description, family_of
from . import terms
from .terms import Meaning

IMPACTS = ("direct", "indirect", "total")
ByTerm = dict[str, list[Optional[Inference]]]


@dataclass(frozen=True)
class SavedFit:
    """A model as its file has it. `impacts` are by kind and then by term. Version 0.1.0 wrote no `fingerprints`.

    `tested_lags` have tests of their own, so that their standard errors, and those of the impacts, would mislead.
    The `coefficients` have the tests that its run rests on, which may have `published` ones beside them.
    """

    description: Description
    dependent: str
    fingerprints: dict[str, Any]
    layer: str
    n: int
    left_out: dict[str, Any]
    errors: str
    coefficients: dict[str, Inference]
    published: dict[str, Inference] | None
    impacts: dict[str, dict[str, Inference]]
    tested_lags: list[str]
    fit: dict[str, float]
    absorbed: list[str]
    case_weights: str
    cluster: str
    neighbours: str
    withheld: str
    warnings: int
    meanings: dict[str, Meaning]
    bases: dict[str, str]


def read_fit(file: ResultsFile) -> SavedFit:
    description = family_of(file).describe(file)
    file.require(is_number(file.get("n", int)), "n")
    meanings, bases = terms.meanings(file)
    named = [*file.coefficients(), *file.optional("impacts", dict)]
    has_both = "calibrated" in file.content
    return SavedFit(
        description,
        dependent=file.get("dependent", str),
        fingerprints=file.optional("fingerprints", dict),
        layer=file.optional("parameters/INPUT", str),
        n=file.get("n", int),
        left_out=file.optional("dropped_by_cause", dict),
        errors="calibrated" if has_both else file.get("se", str),
        coefficients=file.coefficients("calibrated" if has_both else "coefficients"),
        published=file.coefficients() if has_both else None,
        impacts={kind: file.impacts(kind) for kind in IMPACTS if file.optional("impacts", dict)},
        tested_lags=list(file.optional("lag_tests", dict)),
        fit={key: value for key, value in file.get("fit", dict).items() if is_number(value)},
        absorbed=list(map(str, file.optional("design/absorbed", list))),
        case_weights=file.optional("design/case_weights", str),
        cluster=file.optional("parameters/CLUSTER", str),
        neighbours=_neighbours(file.get("parameters", dict)),
        withheld=file.optional("withheld", str),
        warnings=len(file.optional("warnings", list)),
        meanings={name: meanings[name] for name in named if name in meanings},
        bases=bases,
    )


def _neighbours(parameters: dict[str, Any]) -> str:
    files = parameters.get("WEIGHTS") or parameters.get("ERROR_WEIGHTS")
    if files:
        paths = files if isinstance(files, list) else [files]
        return ", ".join(PureWindowsPath(str(path)).name for path in paths)
    rule, band = str(parameters.get("NEIGHBOURS", "")), parameters.get("DISTANCE")
    if rule == "knn":
        return f"{parameters.get('K')} nearest"
    return f"within {band:,.6g}" if rule == "band" and is_number(band) else rule


@dataclass(frozen=True)
class Comparison:
    """Several fits, with the positions of those whose likelihoods are `alike` enough to be compared.

    `unlike` has the reason for each other one that has a likelihood. `cautions` are short, for the foot of a table.
    """

    fits: Sequence[SavedFit]
    labels: Sequence[str]
    same_outcome: bool
    same_sample: bool
    alike: list[int]
    unlike: dict[int, str]
    cautions: list[str]

    def by_term(self, each: Sequence[Mapping[str, Inference]]) -> ByTerm:
        """The estimates in each row, from those of each model. The intercept and the spatial terms come last."""
        rows = terms.row_names([fit.meanings for fit in self.fits])
        each = [{row.get(name, name): c for name, c in of_model.items()} for row, of_model in zip(rows, each)]
        names = dict.fromkeys(name for of_model in each for name in of_model)
        order = sorted(names, key=lambda name: (is_reserved(name), name in (INTERCEPT, "spatial_error")))
        return {name: [of_model.get(name) for of_model in each] for name in order}


def compare(fits: Sequence[SavedFit], labels: Sequence[str], notes: Notes) -> Comparison:
    def each(describe: Callable[[SavedFit], str]) -> str:
        return "; ".join(f"{clipped(label, 30)}: {describe(fit)}" for label, fit in zip(labels[:12], fits))

    pairs, cautions = [(a, b) for at, a in enumerate(fits) for b in fits[:at]], []
    same_outcome = all(_same_outcome(a, b) for a, b in pairs)
    doubts = list(dict.fromkeys(filter(None, (_other_rows(a, b) for a, b in pairs))))
    if not same_outcome:
        cautions.append("The dependent variables differ.")
        notes.warn(
            f"The models explain different outcomes ({each(lambda fit: clipped(fit.dependent))}).",
            "Their coefficients and measures of fit cannot be set against each other.",
        )
    if doubts:
        cautions.append("The samples differ.")
        notes.warn(
            f"The samples differ: {listing(doubts)} ({each(lambda fit: f'{fit.n:,} rows')}).",
            "A coefficient may then change because of the rows, and not the model. Fit them all on the same rows.",
        )
    if len({fit.description.scale for fit in fits}) > 1:
        cautions.append("The coefficients are on different scales.")
        notes.warn(
            f"The coefficients are on different scales ({each(lambda fit: fit.description.scale)}).",
            "Compare their signs, or the marginal effects in each model's own report.",
        )
    for name in dict.fromkeys(name for fit in fits for name in fit.bases):
        if len({fit.bases[name] for fit in fits if name in fit.bases}) > 1:
            cautions.append(f"The base of {name} differs, and the intercept with it.")
    for label, fit in zip(labels, fits):
        if fit.withheld:
            notes.warn(
                f"{clipped(label)} did not settle: {clipped(fit.withheld, 200)}.", "Do not read effects from it."
            )
    return Comparison(fits, labels, same_outcome, not doubts, *_by_likelihood(fits), cautions)


def _same(key: str, a: SavedFit, b: SavedFit) -> bool | None:
    """Whether two fits have the same fingerprint under this key. None where a file has none."""
    return a.fingerprints.get(key) == b.fingerprints.get(key) if a.fingerprints and b.fingerprints else None


def _same_outcome(a: SavedFit, b: SavedFit) -> bool:
    return a.dependent == b.dependent or bool(_same("outcome", a, b))


def _other_rows(a: SavedFit, b: SavedFit) -> str | None:
    if a.n != b.n:
        return "they have different numbers of rows"
    if _same("rows", a, b) is False:
        return "they hold different features"
    if _same("rows", a, b):
        return "the outcome has other values" if a.dependent == b.dependent and not _same("outcome", a, b) else None
    if a.layer != b.layer:
        return "they were read from different layers"
    return "rows were left out for different reasons" if a.left_out != b.left_out else None


def _obstacle(a: SavedFit, b: SavedFit) -> str | None:
    """Why two likelihoods are not of the same data, if so."""
    if not _same_outcome(a, b):
        return "its outcome differs"
    if _other_rows(a, b):
        return "its sample differs"
    if a.description.kind != b.description.kind:
        return "it takes the outcome to be of another kind"
    if _same("weights", a, b) is False or bool(a.case_weights) != bool(b.case_weights):
        return "its case weights differ"
    if a.description.cleared != b.description.cleared:
        return "a panel's likelihood is of the data without their effects"
    return None


def _by_likelihood(fits: Sequence[SavedFit]) -> tuple[list[int], dict[int, str]]:
    """The largest group that can be compared, and what keeps each of the others out of it."""
    quasi = {at: fit.description.quasi for at, fit in enumerate(fits) if fit.description.quasi}
    known = [at for at, fit in enumerate(fits) if {"log_likelihood", "aic", "bic"} <= set(fit.fit) and at not in quasi]
    groups: list[list[int]] = []
    for at in known:
        group = next((g for g in groups if not any(_obstacle(fits[at], fits[other]) for other in g)), None)
        if group is None:
            groups.append(group := [])
        group.append(at)
    largest = max(groups, key=len, default=[])
    if len(largest) == 1 and len(known) > 1:  # no two are alike
        return [], quasi | {at: str(_obstacle(fits[at], fits[known[at == known[0]]])) for at in known}
    others = [at for at in known if at not in largest]
    reasons = {at: next(filter(None, (_obstacle(fits[at], fits[member]) for member in largest))) for at in others}
    return largest, quasi | reasons
