"""A prediction as the output of a tool."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis.data.sample import Sample
from ...core import counted
from ...core.arrays import Array
from ...files.tables import MapStyle
from ...files.values.scales import with_aliases
from ...reporting import (
    Field,
    Figure,
    Part,
    RunOutput,
    Section,
    answer_plots,
    colours,
    maps,
    number,
    references,
    sections,
)
from ..regression import residuals
from . import what_if
from .change import Change
from .predict import Predicted
from .predictor import Predictor
from .values import COLUMNS, MEDIANS, interval_fields, of_medians

_AS_KNOWN = "The values hold for features like those that the model was fitted on, at the time of their data."


def output(model: str, predictor: Predictor, predicted: Predicted, change: Change | None, rule: str) -> RunOutput:
    """The prediction of this kind of `model`. The `rule` says where its neighbours came from."""
    sample, prediction, effect, best = predicted.sample, predicted.prediction, predicted.effect, predicted.best
    response, undo, outcome = predictor.design.response.name, predictor.design.undoing, _outcome(predictor, sample)
    shows_filled = best.fills_some and (undo.plain or predicted.valued is None)  # as that is on the model's scale
    style = MapStyle("Prediction", f"Predicted {outcome}", colours.by_quantile, first=not (effect or shows_filled))
    own, is_expected = predicted.own.undone(undo), undo.plain and predicted.valued is None
    expected = residuals.predicted(prediction.values, style if is_expected else None)
    value = Field("value", "Prediction, in the outcome's units", own.middle, None if is_expected else style)
    filled = Field("pred_best", "Outcome, with the missing ones filled in", best.values)
    shown, about = expected if is_expected else value, response
    if shows_filled:
        style = MapStyle("Observed or filled in", f"{response}, filled in", colours.by_quantile, first=not effect)
        shown = filled = replace(filled, style=style)
    low, mean, high = (number(float(of(value.values))) for of in (np.nanmin, np.nanmean, np.nanmax))
    findings = [f"The predicted {outcome} runs from {low} to {high}, with a mean of {mean}."]
    findings += of_medians(undo, response)
    of_effect, of_change, answer = list[Field](), Part(), _answer(predicted, predictor, outcome)
    if change and effect:
        names = what_if.Names(outcome, sample.source.alias(sample.source.name(change.field)))
        of_effect, of_change = what_if.fields(effect, predictor, outcome), what_if.part(effect, predictor, names)
        shown = next(each for each in of_effect if each.style)
        how = {"add": "{:+g}", "percent": "{:+g}%", "set": "set to {:g}"}[change.kind].format(change.amount)
        about = f"{change.field} {how} at {counted(effect.totals.features, 'feature')}"
        answer = what_if.answer(change, effect, predictor, names)

    def figures() -> list[Figure]:
        assert shown.style
        if effect:
            return what_if.figures(sample, shown, effect, predictor, outcome)
        return [*maps.value_map(sample, shown, shown.style.title), *answer_plots.ranked(*own, outcome)]

    ranges = {"prediction": _range(prediction.values), "value": _range(value.values)}
    summary = Part(
        {"model": model, "dependent": response, **ranges, "neighbours": predicted.neighbours},
        findings,
        sections=lambda: [sections.overview(sample, dependent=response, neighbours=predicted.neighbours, rule=rule)],
        figures=figures,
        fields=lambda: [expected],
        brief=[] if effect else findings[:1],
        caveats=[] if effect else [_AS_KNOWN, *([MEDIANS] if undo.curved else [])],
    )

    def more_fields() -> list[Field]:
        ends = interval_fields(own, outcome) if predicted.valued else []
        return [*_on_model_scale(predicted, response, of_effect[:1]), filled, value, *ends, *of_effect[1:]]

    filling = _filling(predicted, predictor) if best.fills_some else Part()
    parts = [
        of_change,
        summary,
        prediction.part,
        filling,
        _accuracy(predicted, outcome),
        Part(findings=_of_intervals(predicted, predictor), fields=more_fields),
        _from_known(predicted),
    ]
    title, focus = ("What if", what_if.focus(sample, effect)) if effect else ("Prediction", None)
    return RunOutput(sample, parts, answer, title, about, subject=response, focus=focus)


def _outcome(predictor: Predictor, sample: Sample) -> str:
    """What is predicted, in its own units and by its alias."""
    design, source = predictor.design, sample.source
    of_known = replace(source, layer=source.layers["known"]).aliases if "known" in source.layers else {}
    quantity = with_aliases(design.undoing.quantity, design.response, of_known | source.aliases)
    if predictor.words:
        quantity = f"{source.alias(design.response.fields[0])} being {predictor.words[0]}"
    return f"chance of {quantity}" if predictor.chances else quantity


def _answer(predicted: Predicted, predictor: Predictor, outcome: str) -> str:
    """The value of a typical feature with its interval, among those that lack the outcome if only some do."""
    own, best = predicted.own.undone(predictor.design.undoing), predicted.best
    rows = np.flatnonzero(np.isfinite(own.low) & (best.lacking | (not best.fills_some)))
    if not len(rows):
        return ""
    middle, low, high = own.at(rows).typical()
    lead = f"A typical one of the {len(rows):,} features" if len(rows) > 1 else "The feature"
    if best.fills_some:
        lead += " that lack the outcome" if len(rows) > 1 else " that lacks the outcome"
    return f"{lead} has a predicted {outcome} of {middle}; 19 times in 20, its own would lie between {low} and {high}."


def _accuracy(predicted: Predicted, outcome: str) -> Part:
    tested = predicted.accuracy
    if tested is None:
        return Part()
    finding = f"At the {counted(tested.features, 'feature')} whose {outcome} is known, the values {tested.words}."
    if predicted.valued:
        finding += " Each was valued without its own outcome."
    elif not predicted.are_new:
        finding += " The model was fitted on them, so it may do worse at others."
    section = Section("Accuracy", ["Features", *COLUMNS], [[f"{tested.features:,}", *tested.cells]], ())
    return Part({"accuracy": tested}, [finding], lambda: [section], brief=[finding])


def _from_known(predicted: Predicted) -> Part:
    """How many features were known, and which of the input's lie far outside them."""
    valued = predicted.valued
    if valued is None:
        return Part()
    words = np.array(list(colours.OUTSIDE), object)[valued.remote + 2 * valued.extreme]
    style = MapStyle("Far outside", "Far outside what is known", colours.OUTSIDE)
    fields = [Field("outside", "Far outside the known places or values", words, style)]
    if valued.errors is not None:
        fields.append(Field("pred_se", "The model's own standard error for the outcome, on its scale", valued.errors))
    outside = {"places": valued.remote.sum(), "values": valued.extreme.sum()}
    return Part({"known": valued.known, "outside": outside}, fields=lambda: fields)


def _range(values: Array) -> dict[str, float]:
    return {"min": values.min(), "mean": values.mean(), "max": values.max()}


def _on_model_scale(predicted: Predicted, response: str, of_effect: list[Field]) -> Iterator[Field]:
    """Yields the misses, what a change does, and the ends of the intervals, which are NULL if there are none."""
    prediction, effect, n = predicted.prediction, predicted.effect, predicted.sample.n
    if predicted.misses is not None:
        style = MapStyle("Observed minus predicted", f"Observed minus predicted {response}", colours.diverging)
        yield Field("pred_error", "Observed minus predicted", predicted.misses, style)
    if effect:
        style = MapStyle("Prediction after the change", f"Predicted {response} after the change", colours.by_quantile)
        yield Field("pred_new", "Prediction after the change", prediction.values + effect.values, style)
        yield from of_effect
        yield Field("changed", "Changed here (1) or not (0)", effect.changed.astype(int), outlined=True)
    unknown = np.full(n, np.nan), np.full(n, np.nan)
    low, high = prediction.interval() or unknown
    yield Field("pred_low", "Expected value: low end of its 95% interval", low)
    yield Field("pred_high", "Expected value: high end of its 95% interval", high)
    if effect:
        low, high = effect.interval or unknown
        yield Field("eff_low", "Effect: low end of its 95% interval", low[:n])
        yield Field("eff_high", "Effect: high end of its 95% interval", high[:n])


def _filling(predicted: Predicted, predictor: Predictor) -> Part:
    best, response = predicted.best, predictor.design.response.name
    how = "alone. See the warnings." if predicted.prediction.fill else f"alone.{predictor.unfilled}"
    if best.informed:
        how = "and the neighbours' outcomes. Filled values vary less than real ones."
    where = f"at the {counted(best.missing, 'feature')} without it"
    return Part(
        {"filled": {"features": best.missing, "from_neighbours": best.informed}},
        [f"The field pred_best has {response}, filled in {where} from the regressors {how}"],
        references=[references.BEST_PREDICTION] if best.informed and predicted.prediction.fill else [],
    )


def _of_intervals(predicted: Predicted, predictor: Predictor) -> list[str]:
    if predicted.valued is None:
        return [_of_expected(predictor, "The 95% intervals")]
    known, how = counted(predicted.valued.known, "known feature"), "its variables"
    if predicted.valued.informed:
        how += " and the known outcomes around it"
    own = (
        f"Each feature's value comes from {how}. From value_low to value_high is a 95% interval for its own outcome,"
        f" which goes by how far the model misses the {known}, and the nearest most of all."
    )
    if predictor.design.withheld or predictor.design.absorbed:
        return [own]
    return [own, _of_expected(predictor, "Those from pred_low to pred_high")]


def _of_expected(predictor: Predictor, subject: str) -> str:
    saved = predictor.design.uncertainty
    if saved is None:
        return "There are no intervals, as the results file has no usable covariance, or accepts no value of its lag."
    text = f"{subject} are for what the model expects on average, and not for a single feature's own outcome."
    if saved.uncertainty.unbounded:
        return f"{text} An end that is left empty is unbounded, as the data accept a lag at which effects never fade."
    if saved.calibrated:
        return text
    return f"{text} They rest on the model's own covariance, which is not calibrated, and may be too narrow."
