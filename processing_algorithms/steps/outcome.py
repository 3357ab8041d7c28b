"""What a tool hands back. All but the results are made only if an output asks for them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ...core.arrays import Array, Sparse

if TYPE_CHECKING:
    from ...files.weights.linkfile import LinkFile


@dataclass(frozen=True)
class Pictures:
    """What the report draws besides the results. Arrays follow the study's rows."""

    mapped: Array | None = None
    map_title: str = ""
    scatter: tuple[Array, Array] | None = None
    scatter_title: str = ""
    scales: Mapping[str, float] = field(default_factory=dict)
    links: Sparse | None = None


@dataclass(frozen=True)
class Outcome:
    """`fields` follow the study's rows. `style` names the field that a map should show.

    A costly entry of `results` may be a function that gives it.
    """

    results: dict[str, Any]
    fields: Callable[[], dict[str, Array]] = dict
    style: str = ""
    pictures: Callable[[], Pictures] = Pictures
    links: Callable[[], dict[str, Sparse]] = dict
    link_file: Callable[[], LinkFile] | None = None
