"""Weights in a CSV file: a list of links, or a square matrix."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...core import SpilloverError, checkpoint, clipped
from ...core.arrays import Array
from ..delimited import split_rows
from ..table_finder import Row, filled
from ..values import number_text
from .matching import plain_id
from .weights_file import WeightsFile, broken, of_matrix
from .words import IdKeys

_ORIGIN = re.compile(r"^(from|origin|orig|source|src|focal|input|in_fid|i$)|(from|origin)$", re.IGNORECASE)
_TARGET = re.compile(
    r"^(to$|to[_ .]|toid|dest|target|neighbou?r|nbr|near_fid|nid$|j$)|[_ .](to|dest|target)$", re.IGNORECASE
)
_VALUE = re.compile(r"^(w|wij|value|val|x)$|weight|dist", re.IGNORECASE)


def parse(text: str, name: str) -> WeightsFile:
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in split_rows(text, name)[0]]
    while len(rows) > 1 and filled(rows[0][1]) < 2 and not _is_number(rows[0][1][0]) and len(rows[-1][1]) > 1:
        del rows[0]  # a title
    while all(len(cells) > 1 and not cells[-1] for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]
    header, width = rows[0][1], len(rows[min(1, len(rows) - 1)][1])
    for line, cells in rows:
        if len(cells) != width and not (cells is header and len(cells) == width - 1):
            raise broken(
                name, line, f"there are {len(cells)} values where other lines have {width}. The file may be cut off."
            )
    header = [""] * (width - len(header)) + header  # R leaves out the cell above the rows' names
    rows[0] = rows[0][0], header
    forms = (_ORIGIN, _TARGET, _VALUE)
    origin, target, value = (next((j for j, cell in enumerate(header) if form.search(cell)), None) for form in forms)
    square = width > 3 and abs(len(rows) - width) <= 1
    if origin is not None and target is not None and origin != target and not (square and width > 6):
        others = [j for j, cell in enumerate(header) if cell and j not in (origin, target)]
        if value is None and width == 3 and others:
            value = others[0]
        return _links(rows[1:], name, [origin, target], value, header)
    if square:
        return _matrix(rows, name)
    first = 1 if width > 2 and not header[0] else 0  # past the row numbers of pandas or R
    if width - first not in (2, 3):
        raise SpilloverError(
            f"{name} has {len(rows):,} lines of {width:,} values, so it is neither a square matrix nor a list of"
            " origin, destination and value. Check that it is whole, or name its columns from, to and weight."
        )
    ids = {cell for _, cells in rows[1:] for cell in cells[first : first + 2]}
    if width - first == 3:
        headed, value = not _is_number(header[-1]), width - 1
    else:
        headed, value = not any(cell in ids or _is_number(cell) for cell in header[first:]), None
    return _links(rows[headed:], name, [first, first + 1], value, header)


def _is_number(text: str) -> bool:
    return number_text.is_plain_number(text.replace(",", "."))


def _numbers(cells: list[str], lines: list[int], name: str) -> Array:
    try:
        return np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        cell, line = next(((c, line) for c, line in zip(cells, lines) if not _is_number(c)), ("", lines[0]))
        raise broken(name, line, f"'{clipped(cell)}' is not a number.") from None


def _links(rows: list[Row], name: str, ends: list[int], value: int | None, header: list[str]) -> WeightsFile:
    lines, texts = [line for line, _ in rows], [cells[j] for _, cells in rows for j in ends]
    if not rows:
        raise SpilloverError(f"{name} has a header, but no links.")
    if "" in texts:
        raise broken(name, lines[texts.index("") // 2], "a link lacks its origin or its destination.")
    keys = IdKeys()
    ids, positions = keys.numbered(keys.of(texts))
    values = None if value is None else _numbers([cells[value] for _, cells in rows], lines, name)
    holds = "distances" if value is not None and re.fullmatch(r"(near_)?dist(ance)?", header[value].lower()) else None
    origin, target, places = positions[::2], positions[1::2], np.array(lines)
    return WeightsFile(name, ids, origin, target, values, None, None, holds, complete=False, places=places, unit="row")


def _matrix(rows: list[Row], name: str) -> WeightsFile:
    """The links of a square matrix. Ids may stand above it, to its left, in both places or in neither."""
    header, width = rows[0][1], len(rows[0][1])
    both = len(rows) == width and not _is_number(header[0]) and not _is_blank_diagonal(rows)
    above, left = both or len(rows) > width, both or len(rows) < width
    body = rows[above:]
    ids, columns = [cells[0] for _, cells in body] if left else None, header[left:] if above else None
    if columns and all(
        re.fullmatch(rf"[A-Za-z_. ]*{j}", cell) and not cell.isdigit() for j, cell in enumerate(columns, 1)
    ):
        columns = None  # V1, V2 and so on
    if ids is None and columns and len(set(columns)) < len(columns) and all(map(_is_number, columns)):
        raise SpilloverError(
            f"{name} has {len(rows):,} lines of {width:,} values, so it is not square. Check that it is whole."
        )
    order = _column_order(ids, columns, name, rows[0][0]) if ids and columns else np.arange(len(body))
    origin, target, values = [], [], []
    for i, (line, cells) in enumerate(body):
        given = [j for j, cell in enumerate(cells[left:]) if cell not in ("", "0", "0.0")]
        given = [j for j in given if order[j] != i or _is_number(cells[left + j])]
        numbers = _numbers([cells[left + j] for j in given], [line] * len(given), name)
        target.append(order[given][numbers != 0])
        origin.append(np.full(len(target[-1]), i))
        values.append(numbers[numbers != 0])
        checkpoint(i / len(body))
    file = of_matrix(name, ids or columns, len(body), *map(np.concatenate, (origin, target, values)))
    return replace(file, likely_field=header[0] if both else None)


def _is_blank_diagonal(rows: list[Row]) -> bool:
    """Whether the diagonal is empty, so that an empty corner is part of it and not the cell between the ids."""
    ids = rows[0][1][1:]
    repeated = len(set(ids)) < len(ids) or not all(cell.isdigit() or not _is_number(cell) for cell in ids)
    return repeated and all(number_text.is_missing(cells[i]) for i, (_, cells) in enumerate(rows))


def _column_order(ids: list[str], columns: list[str], name: str, line: int) -> Array:
    """The row that each column belongs to. R puts X before a name that is a number."""
    rows = {plain_id(id_): i for i, id_ in enumerate(ids)} | {id_: i for i, id_ in enumerate(ids)}
    spellings = [(id_, plain_id(id_), plain_id(id_.removeprefix("X"))) for id_ in columns]
    order = np.array([next((rows[id_] for id_ in spelt if id_ in rows), -1) for spelt in spellings])
    if len(set(order.tolist()) - {-1}) == len(ids) or len(set(ids)) < len(ids):
        return order
    if columns == list(map(str, range(len(ids)))):
        return np.arange(len(ids))
    stray = columns[int(np.argmin(order))]
    raise broken(name, line, f"the columns' ids are not the rows', each once: check '{clipped(stray)}'.")
