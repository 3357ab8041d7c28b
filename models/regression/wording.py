"""What a change does to the outcome, in the outcome's own units or in per cent, as parts of a sentence."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...analysis.data.design.design import Design
from ...core.statistic import Inference
from ...files.values import scales
from ...reporting import Figure, Intervals, amount, amounts_between, answer_plots, p_words, ratio_words, signed
from .changes import Change


@dataclass(frozen=True)
class Outcome:
    """The outcome as a sentence has it: its `name`, and the `noun` that follows "a 5% higher".

    `shown` takes a change and its effect on the scale of the coefficients, and gives that effect in the `unit`.
    Where readers expect a `ratio` beside a percentage, that is its name.
    """

    name: str
    noun: str
    unit: str
    shown: Callable[[Change, Inference], Inference]
    ratio: str = ""

    @property
    def axis(self) -> str:
        """The label of a plot's axis."""
        return f"Difference in {self.name}" + {"": "", "%": ", in per cent"}.get(self.unit, f", in{self.unit}")

    def plot(self, effects: Sequence[tuple[str, Inference]]) -> list[Figure]:
        """The plot of what some changes go with, by their labels, for a report's first page."""
        intervals = Intervals(self.axis, [(label, c.estimate, c.low, c.high) for label, c in effects])
        caption = "What each change goes with, all else being equal. A bar is the 95% interval; grey may be no effect."
        if len(effects) > answer_plots.MOST_ROWS:
            caption += " Only the clearest are drawn."
        words = partial(signed, unit="%" if self.unit == "%" else "")
        return answer_plots.estimates("What each change goes with", intervals, words, caption)

    def size(self, effect: Inference) -> str:
        """Such as "5.3% higher"."""
        return f"{amount(effect.estimate, self.unit)} {'higher' if effect.estimate > 0 else 'lower'}"

    def result(self, effect: Inference) -> str:
        """What a step goes with: "a 5.3% higher price", or "a fall of 2 in price"."""
        if self.unit == "%":
            size = self.size(effect)
            article = "an" if re.match(r"8|1[18](?!\d)", size) else "a"
            return f"{article} {size} {self.noun}"
        return f"a {'rise' if effect.estimate > 0 else 'fall'} of {amount(effect.estimate, self.unit)} in {self.name}"

    def between(self, effect: Inference) -> str:
        assert effect.low is not None and effect.high is not None
        return amounts_between(effect.low, effect.high, self.unit)

    def evidence(self, effect: Inference, source: str = "") -> str:
        """The interval in brackets. With the `source` of the number, that and the p-value follow it."""
        parts = [] if effect.low is None or effect.high is None else [f"95% interval: {self.between(effect)}"]
        if source and effect.p is not None:
            parts.append(f"{p_words(effect.p)}; {source}")
        return f" ({'; '.join(parts)})" if parts else ""

    def as_ratio(self, effect: Inference) -> str:
        """The end of a sentence that gives the effect as a ratio too, if any."""
        article = "an" if self.ratio.startswith("o") else "a"
        return f": {article} {self.ratio} of {ratio_words(1 + effect.estimate / 100)}" if self.ratio else ""

    def statement(self, change: Change, effect: Inference, where: str = "") -> str:
        """What goes with a change that is made `where`, as a clause that may open a sentence."""
        if change.step:
            return f"{change.step}{where} goes with {self.result(effect)}"
        level, base = change.levels
        return f"where {change.subject} is {level}{where}, {self.name} is {self.size(effect)} than where it is {base}"

    def possibility(self, change: Change, effect: Inference) -> str:
        """What might go with a change whose effect is not clear."""
        if change.step:
            return f"with {change.step}, {self.name} may be {self.between(effect)}"
        level, base = change.levels
        return f"where it is {level}, {self.name} may be {self.between(effect)} than where it is {base}"


def converted(effect: Inference, convert: Callable[[float], float]) -> Inference:
    """The effect and the ends of its interval through a function that only rises, or only falls."""
    low, high = (end if end is None else convert(end) for end in (effect.low, effect.high))
    if low is not None and high is not None and low > high:
        low, high = high, low
    return replace(effect, estimate=convert(effect.estimate), se=None, low=low, high=high)


def in_percent(name: str, noun: str, base: float = math.e) -> Outcome:
    """An outcome whose logarithm to this base is what the model explains."""

    def percent(value: float) -> float:
        power = value * math.log(base)
        return math.copysign(math.inf, power) if math.isinf(power) or power > 700 else 100 * math.expm1(power)

    return Outcome(name, noun, "%", lambda _, effect: converted(effect, percent))


def response_words(design: Design) -> str:
    """The outcome by its alias, and without any logarithm."""
    return scales.in_words(design.outcome, design.sample.source.aliases)


def of_measurement(design: Design) -> Outcome:
    """The outcome of a linear model."""
    noun, base = response_words(design), scales.log_base(design.outcome)
    is_phrase = noun in design.sample.source.aliases.values() and noun[0].islower()
    name = f"the {noun}" if is_phrase and not noun.startswith("the ") else noun
    return in_percent(name, noun, base) if base else Outcome(name, noun, "", lambda _, effect: effect)


def opening(text: str) -> str:
    """The text at the start of a sentence. Only our own words get a capital, and never a field's name."""
    return re.sub(r"^(a rise of|where|with|the|at|in) ", lambda words: words[0].capitalize(), text)
