"""Map classes and their colours, the same in QGIS and in the report."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..files.tables import Classes

# ColorBrewer's RdBu, PRGn and YlGnBu (Brewer, Harrower and Pennsylvania State University), safe for the colour-blind.
DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
EFFECTS = ("#762a83", "#af8dc3", "#e7d4e8", "#f7f7f7", "#d9f0d3", "#7fbf7b", "#1b7837")
SEQUENTIAL = ("#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84")
CLUSTERS = {
    "high-high": "#d7191c",
    "low-low": "#2c7bb6",
    "high-low": "#fdae61",
    "low-high": "#abd9e9",
    "not significant": "#eeeeee",
    "no neighbours": "#777777",
}
SPOTS = {"hot spot": "#d7191c", "cold spot": "#2c7bb6", "not significant": "#eeeeee", "no neighbours": "#777777"}
RISKS = {"high": "#b2182b", "low": "#2166ac", "unclear": "#f7f7f7"}
OUTSIDE = {"no": "#eeeeee", "place": "#2c7bb6", "values": "#fdae61", "place and values": "#d7191c"}
LEFT_OUT = "#bdbdbd"
MUTED, MUTED_WORDS = "#ececec", "cannot be told from 0"
DEVIATIONS = (-2.5, -1.5, -0.5, 0.5, 1.5, 2.5)

# From so many features on, outlines would run together into grey, so there are none.
DENSE_POINTS, DENSE_SHAPES = 1_000, 3_000
_PALEST = 212  # of 255, for what has no outline on a white map


def without_outline(colour: str) -> str:
    """The colour, darkened if it would vanish on a white map with no outline to carry it."""
    channels = np.array(list(bytes.fromhex(colour[1:])))
    factor = min(_PALEST / max(channels @ [0.3, 0.59, 0.11], 1), 1)
    return "#" + bytes(np.round(factor * channels).astype(int).tolist()).hex()


def from_palest(colours: Sequence[str]) -> list[int]:
    """Each colour's turn in drawing, so that strong ones lie on top of pale ones."""
    return np.argsort(np.argsort([-min(bytes.fromhex(colour[1:])) for colour in colours], kind="stable")).tolist()


def in_deviations(values: Array) -> Classes:
    """Classes about 0, for values that are in standard deviations."""
    classes = _classes(_finite(values), list(DEVIATIONS), DIVERGING)
    return replace(classes, labels=[f"{label} std. dev." for label in classes.labels])


def diverging(values: Array) -> Classes:
    """Classes about 0, each about a standard deviation wide."""
    values = _finite(values)
    return _classes(values, [float(f"{step * (values.std() or 1):.2g}") for step in DEVIATIONS], DIVERGING)


def by_magnitude(values: Array) -> Classes:
    """Classes a factor of ten apart, as ripples fade. The side of the ramp that has no values is left off."""
    values = _finite(values)
    top = np.abs(values).max(initial=0) or 1.0
    limits = [float(f"{top * step:.2g}") for step in (-0.3, -0.03, -0.003, 0.003, 0.03, 0.3)]
    falls, rises = values.min(initial=0) < limits[2], values.max(initial=0) > limits[3]
    if rises and not falls:
        return _classes(values, limits[3:], EFFECTS[3:])
    if falls and not rises:
        return _classes(values, limits[:3], EFFECTS[:4])
    return _classes(values, limits, EFFECTS)


def by_quantile(values: Array, times: float = 1) -> Classes:
    """Up to seven classes, with about as many values in each. The legend has the values so many `times` over."""
    values = times * _finite(values)
    limits, noise = list[float](), _noise(values)
    for quantile in np.quantile(values, np.arange(1, 7) / 7).tolist() if len(values) else [0.0]:
        if not limits or quantile - limits[-1] > 2 * noise:
            limits.append(quantile if abs(quantile) > noise else 0.0)
    classes = _classes(values, limits, [SEQUENTIAL[round(i * 6 / len(limits))] for i in range(len(limits) + 1)])
    return replace(classes, breaks=[limit / times for limit in classes.breaks])


def about(limits: Sequence[float], words: Callable[[float], str], values: Array) -> Classes:
    """Seven classes between six given limits, of which the middle one is neutral, with the limits in these `words`."""
    values, ends = _finite(values), list(map(words, limits))
    labels = [f"below {ends[0]}", *(f"{a} to {b}" for a, b in zip(ends, ends[1:])), f"above {ends[-1]}"]
    return replace(_classes(values, list(limits), DIVERGING), labels=labels)


def of_slopes(clear: Array, words: Callable[[float], str]) -> Classes:
    """Classes of one round width for the effects that are `clear` of 0, with their limits in these `words`.

    The colours are centred on 0 only if the sign changes. Otherwise the farther from 0, the darker.
    """
    low, high = np.quantile(clear, [0.01, 0.99], method="nearest")
    changes_sign = clear.min() < 0 < clear.max()
    span = 2 * max(-low, high) if changes_sign else high - low
    power = 10 ** np.floor(np.log10(max(span, _noise(clear)) / 6))
    width = next(step * power for step in (1, 2, 2.5, 5, 10) if span / (step * power) <= 6)
    if changes_sign:
        steps = [step for step in range(-2, 3) if clear.min() < step * width < clear.max()]
        shades = [*DIVERGING[:3], *DIVERGING[4:]][steps[0] + 2 : steps[-1] + 4]
    else:
        steps = list(range(int(np.floor(low / width)) + 1, int(np.ceil(high / width))))
        shades = [SEQUENTIAL[round(at)] for at in np.linspace(1 if len(steps) < 6 else 0, 6, len(steps) + 1)]
        shades = shades[::-1] if high < 0 else shades
    limits = [step * width for step in steps]
    ends = [
        words(float(f"{end:.{digits}g}"))
        for end, digits in ((clear.min(), 2), *((x, 12) for x in limits), (clear.max(), 2))
    ]
    labels = [a if a == b else f"{a} to {b}" for a, b in zip(ends, ends[1:])]
    if limits:
        labels[0], labels[-1] = f"below {ends[1]}", f"above {ends[-2]}"
    return Classes([_clear_of(clear, limit, limits, _noise(clear)) for limit in limits], shades, labels)


def _finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def _noise(values: Array) -> float:
    return 1e-12 * np.abs(values).max(initial=0)


def _classes(values: Array, limits: list[float], colours: Sequence[str]) -> Classes:
    """The classes between these limits. A value that equals a class's upper limit belongs to that class."""
    noise = _noise(values)
    breaks = [_clear_of(values, limit, limits, noise) for limit in limits]
    return Classes(breaks, list(colours), _labels(values, limits, noise))


def _clear_of(values: Array, limit: float, limits: list[float], noise: float) -> float:
    """The limit, moved a little up if values lie on it."""
    if not (np.abs(values - limit) <= noise).any():
        return limit
    points = np.r_[values, limits]
    following = points[points > limit + noise].min(initial=limit + 1 + abs(limit))
    return float(limit + noise + (following - limit - noise) / 1_000)


def _in_full(text: str) -> str:
    """A number without its exponent, unless it is huge or tiny."""
    value = float(text)
    if 1e4 <= abs(value) < 1e15:
        return f"{value:,.15g}"
    return np.format_float_positional(value) if 1e-8 < abs(value) < 1e-4 else text


def _labels(values: Array, limits: list[float], noise: float) -> list[str]:
    """The legend, with enough digits that rounding moves no limit by more than a twentieth of a class beside it."""
    points = np.r_[limits, values.min(initial=limits[0]), values.max(initial=limits[-1])]
    gaps = np.abs(np.array(limits)[:, None] - points)
    allowed = np.where(gaps > noise, gaps, np.inf).min(axis=1) / 20
    for digits in range(4, 16):
        texts = [f"{limit:.{digits}g}" for limit in limits]
        if (np.abs(np.array(texts, float) - limits) <= allowed).all():
            break
    texts = list(map(_in_full, texts))
    if not (np.abs(values - limits[0]) <= noise).any():
        lowest = f"below {texts[0]}"
    elif (values < limits[0] - noise).any():
        lowest = f"{texts[0]} or below"
    else:
        lowest = texts[0]
    return [lowest, *(f"{a} to {b}" for a, b in zip(texts, texts[1:])), f"above {texts[-1]}"]
