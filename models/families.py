"""The families of models, and how a RESULTS file finds its own."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

from ..files.results_file import ResultsFile
from .prediction.predictor import Predictor

# Each is a folder here, whose module `saved` has a `FAMILY`.
_FOLDERS = [
    "linear",
    "kriging",
    "local",
    "glm",
    "risk",
    "panel",
    "did",
]


@dataclass(frozen=True)
class Description:
    """What a table of models says of one: its `name`, its method and errors in short, and further rows of `facts`.

    Coefficients can be compared on one `scale`. Likelihoods can be compared if they take the outcome to be of one
    `kind`, and are of data `cleared` of the same effects. One that is no true likelihood has the reason in `quasi`.
    """

    name: str
    method: str
    own_errors: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    scale: str = "linear"
    kind: str = "measurement"
    cleared: frozenset[str] = frozenset()
    quasi: str = ""


class ModelFamily(NamedTuple):
    """The `models` that a family writes in RESULTS, and how it reads one back: to compare it, and to predict."""

    models: Collection[str]
    describe: Callable[[ResultsFile], Description]
    predictor: Callable[[ResultsFile], Predictor]


def family_of(file: ResultsFile) -> ModelFamily:
    families = (import_module(f".{folder}.saved", __package__).FAMILY for folder in _FOLDERS)
    family: Any = next((family for family in families if file.model in family.models), None)
    file.require(family, "model")
    return family


def wants_known(file: ResultsFile, on_new_rows: bool) -> bool:
    """Whether a front end that has the model's own layer should give it to the predict tool as KNOWN."""
    predictor = family_of(file).predictor(file)
    return bool(predictor.given) or bool(
        predictor.value and (on_new_rows or predictor.needs_known or predictor.design.withheld)
    )
