"""A prediction as the output of a tool."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core import counted
from ...files.tables import MapStyle
from ...reporting import Field, Part, RunOutput, colours, maps, number, range_words, references, sections
from ..regression import residuals
from .predict import Change, Effect, Predicted, Totals
from .predictor import Predictor


def output(model: str, predictor: Predictor, predicted: Predicted, change: Change | None, rule: str) -> RunOutput:
    """The prediction of this kind of `model`. The `rule` says where its neighbours came from."""
    sample, prediction, effect, best = predicted.sample, predicted.prediction, predicted.effect, predicted.best
    response, values = predictor.design.response.name, prediction.values
    expected = residuals.predicted(values, MapStyle("Prediction", f"Predicted {response}", colours.by_quantile))
    filled = Field("pred_best", "Outcome, with the missing ones filled in", best.values)
    shown, legend, about, what_if = expected, "Prediction", response, Part()
    if best.fills_some:
        style = MapStyle("Observed or filled in", f"{response}, filled in", colours.by_quantile, first=not effect)
        shown = filled = replace(filled, style=style)
        legend = style.name
    if change and effect:
        shown, legend = _effect_field(effect, response), "Effect of the change"
        how = {"add": "{:+g}", "percent": "{:+g}%", "set": "set to {:g}"}[change.kind].format(change.amount)
        about = f"{change.field} {how} at {counted(effect.totals.features, 'feature')}"
        what_if = Part({"change": effect.totals}, _of_change(change.field, effect.totals, predictor))
    low, mean, high = values.min(), values.mean(), values.max()
    results = {"model": model, "dependent": response, "prediction": {"min": low, "mean": mean, "max": high}}
    summary = Part(
        results | {"neighbours": predicted.neighbours},
        [f"The predicted {response} runs from {number(low)} to {number(high)}, with a mean of {number(mean)}."],
        sections=lambda: [sections.overview(sample, dependent=response, neighbours=predicted.neighbours, rule=rule)],
        figures=lambda: maps.value_map(sample, shown, legend),
        fields=lambda: [expected],
    )
    filling = _filling(predicted, predictor) if best.fills_some else Part()
    details = Part(findings=[_of_intervals(predictor)], fields=lambda: [*_more_fields(predicted, response), filled])
    parts = [what_if, summary, prediction.part, filling, details]
    return RunOutput(sample, parts, title="What if" if effect else "Prediction", about=about, subject=response)


def _effect_field(effect: Effect, response: str) -> Field:
    style = MapStyle("Effect", f"Effect on {response}", colours.by_magnitude, first=True)
    return Field("effect", "Effect of the change", effect.values, style)


def _more_fields(predicted: Predicted, response: str) -> Iterator[Field]:
    """Yields the misses, what a change does, and the ends of the intervals, which are NULL if there are none."""
    prediction, effect, n = predicted.prediction, predicted.effect, predicted.sample.n
    if predicted.misses is not None:
        style = MapStyle("Observed minus predicted", f"Observed minus predicted {response}", colours.diverging)
        yield Field("pred_error", "Observed minus predicted", predicted.misses, style)
    if effect:
        style = MapStyle("Prediction after the change", f"Predicted {response} after the change", colours.by_quantile)
        yield Field("pred_new", "Prediction after the change", prediction.values + effect.values, style)
        yield _effect_field(effect, response)
        yield Field("changed", "Changed here (1) or not (0)", effect.changed.astype(int), outlined=True)
    unknown = np.full(n, np.nan), np.full(n, np.nan)
    low, high = prediction.interval() or unknown
    yield Field("pred_low", "Expected value: low end of its 95% interval", low)
    yield Field("pred_high", "Expected value: high end of its 95% interval", high)
    if effect:
        low, high = effect.interval or unknown
        yield Field("eff_low", "Effect: low end of its 95% interval", low[:n])
        yield Field("eff_high", "Effect: high end of its 95% interval", high[:n])


def _of_change(field: str, totals: Totals, predictor: Predictor) -> list[str]:
    interval = ""
    if totals.total_low is not None and totals.total_high is not None:
        interval = f" (95% interval: {range_words(totals.total_low, totals.total_high)})"
    others = "" if totals.mean_elsewhere is None else f" and {number(totals.mean_elsewhere)} at the others"
    split = f": {number(totals.at_changed)} at those features and {number(totals.elsewhere)} at the others."
    if totals.mean_elsewhere is None:
        split = ". The input has no other features."
    findings = [
        f"Changing {field} at {counted(totals.features, 'feature')} moves the predictions by"
        f" {number(totals.total)} in all{interval}{split}",
        f"The mean effect per feature is {number(totals.mean)}: {number(totals.mean_at_changed)} where {field}"
        f" changes{others}.",
    ]
    if not predictor.has_spillovers and totals.mean_elsewhere is not None:
        findings.append(
            f"There is no ripple because this model cannot have one: {predictor.no_ripple}. That does not show that"
            f" there is none; a {predictor.rival} would allow for it."
        )
    return findings


def _filling(predicted: Predicted, predictor: Predictor) -> Part:
    best, response = predicted.best, predictor.design.response.name
    how = "alone. See the warnings." if predicted.prediction.fill else f"alone.{predictor.unfilled}"
    if best.informed:
        how = "and the neighbours' outcomes. Filled values vary less than real ones."
    where = f"at the {counted(best.missing, 'feature')} without it"
    return Part(
        {"filled": {"features": best.missing, "from_neighbours": best.informed}},
        [f"The field pred_best has {response}, filled in {where} from the regressors {how}"],
        references=[references.BEST_PREDICTION] if best.informed else [],
    )


def _of_intervals(predictor: Predictor) -> str:
    saved = predictor.design.uncertainty
    if saved is None:
        return "There are no intervals, as the results file has no usable covariance, or accepts no value of its lag."
    text = "The 95% intervals are for what the model expects on average; single features scatter more widely."
    if saved.uncertainty.unbounded:
        return f"{text} An end that is left empty is unbounded, as the data accept a lag at which effects never fade."
    if saved.calibrated:
        return text
    return f"{text} They rest on the model's own covariance, which is not calibrated, and may be too narrow."
