"""Matching the ids in a weights file with the features of a layer."""

import re
from collections.abc import Sequence

import numpy as np

from ...core import Notes, SpilloverError, clipped, counted, listing
from ...core.arrays import Array
from .header import one_word
from .weights_file import WeightsFile

_WHOLE = re.compile(r"([-+]?)0*([0-9]+?)(?:\.0*)?")
_SCIENTIFIC = re.compile(r"[0-9](?:\.[0-9]+)?[eE]\+?[0-9]{1,2}")


def plain_id(text: str) -> str:
    """The id as one word with no quotes, and 7, 7.0, 007 and R's 1e+05 as plain integers."""
    text = one_word(text)
    if len(text) > 40:
        return text
    whole = _WHOLE.fullmatch(text)
    if whole:
        return whole[1].strip("+") + whole[2]
    return str(int(float(text))) if _SCIENTIFIC.fullmatch(text) and float(text).is_integer() else text


def check_ids(ids: Sequence[str], field: str, needed: Array, for_periods: str) -> dict[str, int]:
    """The row of each id. Ids must be unique, and present in the `needed` rows.

    The advice `for_periods` ends the refusal of ids that repeat.
    """
    rows = dict(zip(ids, range(len(ids))))
    blank = np.array([not text for text in ids]) if rows.pop("", None) is not None else np.zeros(len(ids), bool)
    if blank[needed].any():
        raise SpilloverError(
            f"The id field {field} is empty in row {needed[blank[needed]].min() + 1:,}. Every feature needs an id."
        )
    if len(rows) + blank.sum() < len(ids):
        row = next(i for i, text in enumerate(ids) if text and rows[text] != i)
        raise SpilloverError(
            f"The id field {field} is not unique: '{clipped(ids[row])}' is repeated in rows {row + 1:,} and"
            f" {rows[ids[row]] + 1:,}. Set ID to a field with a different value for each feature. If places"
            f" come in several periods, {for_periods}."
        )
    return rows


def by_id(file: WeightsFile, ids: Sequence[str], field: str, needed: Array, notes: Notes, for_periods: str) -> Array:
    """The layer's row for each of the file's ids, or -1 where the layer is a subset without it."""
    exact = check_ids(ids, field, needed, for_periods)
    rows = np.array([exact.get(text, -1) for text in file.ids], int)
    if (rows < 0).any():
        loose: dict[str, list[int]] = {}
        for row in np.setdiff1d(np.arange(len(ids)), rows).tolist():
            loose.setdefault(plain_id(ids[row]), []).append(row)
        claimed: dict[int, int] = {}
        for position in np.flatnonzero(rows < 0).tolist() if loose else ():
            matches = loose.get(plain_id(file.ids[position]), [-1])
            if len(matches) > 1 or (matches[0] >= 0 and claimed.setdefault(matches[0], position) != position):
                file.fail(
                    file.place_of(position),
                    f"id {clipped(file.ids[position])} is ambiguous, as {field} or the file spells it in two ways.",
                )
            rows[position] = matches[0]

    unknown = np.flatnonzero(rows < 0)
    covered = np.zeros(len(ids), bool)
    covered[rows[rows >= 0]] = True
    absent = np.sort(needed[~covered[needed]])
    # A GWT file does not list its islands, but its header counts them.
    unlisted = 0 if file.complete else len(ids) if file.count is None else file.count - len(file.ids)
    if len(unknown) and (
        len(unknown) == len(rows) or len(absent) > (unlisted if file.count else 0) or (file.count or np.inf) <= len(ids)
    ):
        at = int(unknown[0])
        file.fail(
            file.place_of(at),
            f"id {clipped(file.ids[at])} is not in the layer's field {field} ({counted(len(unknown), 'id')} in all). "
            "Check that the file belongs to this layer, and that ID is the right field.",
        )
    if len(absent) > unlisted:
        file.fail(
            1,
            f"the file counts {file.count:,} features and lacks {counted(len(absent), 'feature')} of the layer: "
            f"{field} {listing([ids[row] for row in absent[:5]], len(absent))}. Make the file again from this layer.",
        )
    if len(unknown):
        notes.remark(
            f"{file.name} has {counted(len(unknown), 'feature')} that this layer or selection lacks. Their links were"
            " left out."
        )
    elif file.count is not None and file.count > len(ids):
        notes.warn(
            f"{file.name}, line 1, counts {file.count:,} features, but the layer has {len(ids):,}.",
            "That is right only if the layer is a subset; otherwise check that the file belongs to it.",
        )
    return rows


def by_position(file: WeightsFile, n: int) -> Array:
    """The layer's row for each id of a file that names no id field. The ids must be 1 to n, or 0 to n − 1."""
    advice = "Set ID to the field that holds the file's ids."
    if file.ids_are == "positions":
        advice = "Without ids it needs a row for each of the layer's, in the same order."
    if file.count is not None and file.count != n:
        file.fail(
            1, f"the file counts {file.count:,} features and names no id field, but the layer has {n:,}. {advice}"
        )
    plain = [text if text.isdigit() else plain_id(text) for text in file.ids]
    numbers = np.array([int(text) if text.isdecimal() and len(text) < 12 else -1 for text in plain], np.int64)
    rows = numbers - (0 if (numbers == 0).any() else 1)
    wrong = np.flatnonzero((rows < 0) | (rows >= n))
    if not len(wrong):
        wrong = np.flatnonzero(np.bincount(rows, minlength=n)[rows] > 1)
    if len(wrong):
        at = int(wrong[0])
        file.fail(
            file.place_of(at),
            f"id {clipped(file.ids[at])} is not a record number of its own, and the file names no id field. {advice}",
        )
    return rows


def in_record_order(file: WeightsFile) -> bool:
    try:
        by_position(file, file.count or len(file.ids))
    except SpilloverError:
        return False
    return True


def lists_pairs_once(file: WeightsFile) -> bool:
    """Whether this is a table of links in which none has its reverse, as when a symmetric one is listed by halves."""
    if file.unit != "row" or len(file.origin) < 10:
        return False
    origin, target = (ends[file.origin != file.target].astype(np.int64) for ends in (file.origin, file.target))
    forth, back = origin * len(file.ids) + target, target * len(file.ids) + origin
    return not np.isin(back[:: max(1, len(back) // 1_000)], forth).any()


def check_whole(file: WeightsFile, notes: Notes) -> None:
    """Refuse or warn of a GWT file that seems cut off between two lines: its last features only receive links."""
    silent = np.flatnonzero(np.bincount(file.origin, minlength=len(file.ids)) == 0)
    if file.complete or not len(silent) or lists_pairs_once(file):
        return
    names = listing([file.ids[i] for i in silent[:5]], len(silent))
    numbers = np.array([float(text) if _WHOLE.fullmatch(text[:40]) and len(text) < 40 else np.nan for text in file.ids])
    if (
        len(silent) >= 3
        and (np.diff(numbers[file.origin]) >= 0).all()
        and numbers[silent].min() > numbers[file.origin[-1]]
    ):
        file.fail(
            file.places[-1],
            f"the file seems cut off here: ids {names} are neighbours of others but have no lines of their own.",
        )
    notes.warn(
        f"In {file.name}, ids {names} are neighbours of others but have none of their own.",
        f"Check that the file is not cut off at line {file.places[-1]}.",
    )
