"""The rows of the input that CHANGE_FEATURES marks."""

import numpy as np

from ...analysis.data.reading import Reading, other_layer
from ...analysis.data.settings import RECORD_KEYS
from ...core import SpilloverError, counted
from ...core.arrays import Array
from ...core.space import marks
from ...core.space.geometry import Geometry
from ...files.layer import Layer
from ...files.values.columns import label

_SAME_PLACE = 0.05  # in metres, as a place may have been rounded or reprojected


def marked(reading: Reading, layer: Layer) -> Array:
    """Which of the input's rows the layer marks: by place where both have one, and else by the fields they share."""
    of_marks = other_layer(reading, layer, "CHANGE_FEATURES")
    places = of_marks.geometry_in(reading.reference)
    if places is None or reading.geometry is None:
        mark, row = _by_fields(reading, layer)
    else:
        mark, row = _by_place(reading, layer, places)
    idle = of_marks.count - len(np.unique(mark))
    if idle == of_marks.count:
        raise SpilloverError(
            "CHANGE_FEATURES marks no feature of INPUT. Check that the two overlap, and that each has the right CRS."
        )
    if idle:
        reading.source.notes.warn(
            f"Of the {counted(of_marks.count, 'feature')} in CHANGE_FEATURES, {idle:,} marked nothing in INPUT.",
            "Check on the map that the right features changed.",
        )
    chosen = np.zeros(reading.count, bool)
    chosen[row] = True
    return chosen


def _by_place(reading: Reading, layer: Layer, places: Geometry) -> tuple[Array, Array]:
    """The pairs of a mark and a row. A copy of a feature marks it alone, even where others overlap it."""
    features, reference = reading.geometry, reading.reference
    assert features is not None
    tolerance = _SAME_PLACE / (111_000 if reference.degrees else reference.metres_per_unit)
    if not reference.wkt:
        tolerance = 1e-9 * np.nanmax(np.abs(features.centres))
    mark, row = marks.twins(places, features, tolerance)
    if len(np.unique(mark)) < len(mark):
        of_marks, others = _keys(reading, layer)
        agree = np.array([of_marks[i] == others[j] for i, j in zip(mark, row)])
        kept = agree | ~np.isin(mark, mark[agree])
        mark, row = mark[kept], row[kept]
    rest, taken = marks.covered(places, np.setdiff1d(np.arange(len(places.centres)), mark), features)
    return np.r_[mark, rest], np.r_[row, taken]


def _by_fields(reading: Reading, layer: Layer) -> tuple[Array, Array]:
    of_marks, others = _keys(reading, layer)
    if not of_marks[0]:
        raise SpilloverError(
            "INPUT or CHANGE_FEATURES has no geometry, and they share no field by which to match their rows."
        )
    wanted, known = set(of_marks), set(others)
    return np.flatnonzero([key in known for key in of_marks]), np.flatnonzero([key in wanted for key in others])


def _keys(reading: Reading, layer: Layer) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
    """What tells rows apart, for the marks and for the input: the ID, or else all the fields that they share."""
    source = reading.source
    shared = [name for name in source.layer.field_names if name in layer.field_names]
    names = [name for name in shared if name == source.id_field()]
    names = names or [name for name in shared if name.lower() not in RECORD_KEYS]

    def keys(of: Layer) -> list[tuple[str, ...]]:
        content = of.read(names, reading.reference.degrees)
        columns = [map(_plain, content.values[name].tolist()) for name in names]
        return list(zip(*columns)) if names else [()] * content.count

    return keys(layer), keys(source.layer)


def _plain(value: object) -> str:
    """A value as text, with a number the same whether it is stored as one or as text, and without its last digits."""
    text = label(value)
    try:
        return text if text.isdigit() else label(float(f"{float(text):.12g}"))
    except ValueError:
        return text
