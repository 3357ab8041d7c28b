"""What a family gives the predict tool, and what it is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ...analysis.data.sample import Sample
from ...core.arrays import Array
from ...core.weights.matrix import Weights
from ...files.values.formula import Variable
from ...files.values.model_matrix import Values
from ...reporting.output import Part
from .intervals import Interval
from .saved_design import ParsedDesign


@dataclass(frozen=True)
class NewRows:
    """The rows to predict for. `values` are the variables on every row of the layer.

    `weights` has the model's matrices among the sample's rows, if it uses any. `error_weights` finds a spatial error's.
    """

    sample: Sample
    values: Mapping[Variable, Values]
    weights: Sequence[Weights]
    error_weights: Callable[[], Weights]

    def matrix(self, design: ParsedDesign) -> Array:
        """The design's columns on these rows, (n, k)."""
        return design.matrix(self.values, self.sample.rows, self.weights)


@dataclass(frozen=True)
class Prediction:
    """The expected `values` of the outcome, (n,), and their `interval`, if there is any.

    `change` gives the effect of other values of the variables, with each feature's interval and then that of their
    sum. `fill` takes observed less predicted outcomes, with NaN where they are missing, and fills those in from the
    neighbours'. `part` is what else the family reports.
    """

    values: Array
    change: Callable[[NewRows], tuple[Array, Interval | None]]
    interval: Callable[[], Interval | None] = lambda: None
    fill: Callable[[Array], Array] | None = None
    part: Part = field(default_factory=Part)


@dataclass(frozen=True)
class Predictor:
    """A saved model, ready to `predict`. It has so many spatial `lags`, and may need `more_variables` than its terms.

    A text outcome has its `words` for yes and for no. Findings on a what-if with no ripple say why it has `no_ripple`,
    and name a `rival` model that would. Those on outcomes that neighbours could not fill in end with `unfilled`.
    """

    design: ParsedDesign
    predict: Callable[[NewRows], Prediction]
    lags: int = 0
    more_variables: Sequence[Variable] = ()
    words: Sequence[str] = ()
    no_ripple: str = "it has neither a spatial lag nor a Durbin term"
    rival: str = "SARAR model"
    unfilled: str = ""

    @property
    def has_spillovers(self) -> bool:
        """Whether a feature's prediction depends on the others' regressors."""
        return bool(self.lags or self.design.durbin)

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys([*self.design.variables, *self.more_variables]))
