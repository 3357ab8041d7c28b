"""A regression in one sentence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...core.notes import listing
from .estimates import Estimates
from .findings import verdicts

_MOST_NAMES = 4


class Claim(NamedTuple):
    """Something that the data may make `clear`: as a `clause`, and as it reads `alone` at the start of a sentence."""

    clear: bool
    clause: str
    alone: str


def answer(estimates: Estimates, claims: Sequence[Claim] = ()) -> str:
    """The sentence that says what is clear, and then what these data cannot tell."""
    response = estimates.fit.design.response
    clear, unclear = verdicts(estimates)
    rising = [name for name in clear if estimates.effects[name].estimate > 0]
    by_way = {"rises": rising, "falls": [name for name in clear if name not in rising]}
    ways = [f"{way} with {listing(names, most=_MOST_NAMES)}" for way, names in by_way.items() if names]
    clauses, doubts = [f"{response} {', and '.join(ways)}"] if ways else [], []
    if unclear:
        doubts.append(f"whether {listing(unclear, most=_MOST_NAMES)} {'matters' if len(unclear) == 1 else 'matter'}")
    for claim in claims:
        if claim.clear:
            clauses.append(claim.clause if clauses else claim.alone)
        else:
            doubts.append(f"whether {claim.clause}")
    if doubts:
        opening = "" if clauses else f"For {response}, "
        clauses.append(f"{opening}these data cannot tell {', or '.join(doubts)}")
    return "; ".join(clauses or [f"No term of this model of {response} is a variable's effect by itself"]) + "."
