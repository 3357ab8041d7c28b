"""Splitting a model's columns by regime."""

from dataclasses import replace

import numpy as np

from ....core import SpilloverError, clipped, counted, limits, listing
from ....core.arrays import Array
from ....core.linalg import independent_columns, lengths, shares_of, triangular_factor
from ....files.values.columns import Categories
from ....files.values.model_matrix import FEW_ROWS, INTERCEPT, in_regime
from .design import Design, Kind, Regimes, SavedRegimes, Term

_SMALL = 20  # rows beyond its terms, under which a regime is warned of


def split(design: Design, field: str, regimes_of_rows: Categories, spare: int) -> Design:
    """The design with each term split by regime. `spare` counts the spatial coefficients, which all of them share."""
    sizes = regimes_of_rows.sizes(np.arange(design.sample.n))
    _check_sizes(design, field, sizes, spare)
    levels = list(sizes)
    codes = regimes_of_rows.arranged(levels).codes
    members = codes[:, None] == np.arange(len(levels))

    parts = [range(design.exogenous), range(design.exogenous, len(design.terms))]
    pairs = [(r, j) for part in parts for r in range(len(levels)) for j in part]
    terms = [_term(design.terms[j], field, levels[r]) for r, j in pairs]
    x = design.x.take([j for _, j in pairs], axis=1) * members.take([r for r, _ in pairs], axis=1)
    if design.transform.fixed:  # which leaves room only for the other regimes' levels against the first
        terms = [Term(f"{field}[{level}]", Kind.LEVEL) for level in levels[1:]] + terms
        x = np.hstack([members[:, 1:], x])
    exogenous = len(terms) - len(levels) * len(parts[1])
    instruments = _by_regime(design.instruments, members)
    if design.lagged_instruments is not None:
        design = replace(design, lagged_instruments=_by_regime(design.lagged_instruments, members))
    every = replace(
        design, x=x, terms=terms, exogenous=exogenous, intercept=False, instruments=instruments, cleared=None
    )
    every = replace(every, saved=replace(design.saved, regimes=SavedRegimes(field, levels)))
    centred, centring, offsets = _centred(every, levels, members)

    kept = _kept(centred, offsets, field)
    centring, pooling = _for_kept(centred, centring, kept)
    spreads = dict(zip(design.names, design.working_x.std(axis=0)))
    design = replace(every, transform=design.transform, cleared=centred.cleared).with_columns(kept)
    regimes = Regimes(field, sizes, codes, centring, pooling, spreads)
    terms = [
        replace(term, entangled=True) if mixed and term.kind is not Kind.INTERCEPT else term
        for term, mixed in zip(_checked(design, field, levels, members), regimes.mixed)
    ]
    return replace(design, intercept=terms[0].kind is Kind.INTERCEPT, terms=terms, regimes=regimes)


def _by_regime(columns: Array, members: Array) -> Array:
    return np.hstack([columns * member[:, None] for member in members.T])


def _term(whole: Term, field: str, level: str) -> Term:
    lag_of = whole.lag_of and in_regime(field, level, whole.lag_of)
    return replace(whole, name=in_regime(field, level, whole.name), lag_of=lag_of, regime=level, whole=whole.name)


def _check_sizes(design: Design, field: str, sizes: dict[str, int], spare: int) -> None:
    k, name, n = len(design.terms), clipped(field), design.sample.n
    if len(sizes) < 2:
        raise SpilloverError(f"The REGIMES field {name} has only one value in the rows used. It needs at least two.")
    tiny = [f"{clipped(level, 30)} ({size})" for level, size in sizes.items() if size <= k]
    if tiny or n <= k * len(sizes) + spare + design.transform.rank:
        problem = f"{listing(tiny)} {'has' if len(tiny) == 1 else 'have'} too few" if tiny else "there are too few"
        raise SpilloverError(
            f"The REGIMES field {name} has {len(sizes):,} values. Each needs more rows than its {counted(k, 'term')},"
            f" and {problem}. Group its values into a few large regimes, or use fewer variables."
        )
    if k * len(sizes) > min(limits.TERMS, limits.DESIGN_CELLS / n):
        raise SpilloverError(
            f"The {len(sizes):,} REGIMES of {name} would make {k * len(sizes):,} columns, which is past the limit."
            " Use fewer regimes or variables."
        )
    small = [f"{clipped(level, 30)} ({size})" for level, size in sizes.items() if size < k + _SMALL]
    if small:
        design.sample.notes.warn(
            f"Some regimes of {name} have few rows for {counted(k, 'term')}: {listing(small)}. Their standard errors"
            " may be too small.",
            "Merge small regimes, or use fewer variables.",
        )


def _centred(every: Design, levels: list[str], members: Array) -> tuple[Design, Array, Array]:
    """The design with each column centred in its regime, the matrix that does so, and the length that each one lost.

    Columns stay as they are in a model with neither intercepts nor fixed effects, which an offset would change.
    """
    x, k, transform = every.x.copy(), len(every.terms), every.transform
    centring, offsets = np.eye(k), np.zeros(k)
    intercepts = {term.regime: j for j, term in enumerate(every.terms) if term.kind is Kind.INTERCEPT}
    means, shares = transform.mean(x), transform.mean(members)
    for j, term in enumerate(every.terms):
        if term.regime is None or term.kind is Kind.INTERCEPT or not (intercepts or transform.fixed):
            continue
        r = levels.index(term.regime)
        mean = means[j] / shares[r]
        x[members[:, r], j] -= mean
        offsets[j] = mean * np.sqrt(shares[r] * len(x))
        if intercepts or r:
            centring[intercepts[term.regime] if intercepts else r - 1, j] = -mean
        else:  # beside fixed effects, the first regime is what the others' levels leave
            centring[: len(levels) - 1, j] = mean
    return replace(every, x=x).under(transform), centring, offsets


def _kept(every: Design, offsets: Array, field: str) -> list[int]:
    before = every.transform.spreads(every.x) if every.transform.fixed else None
    kept = independent_columns(
        triangular_factor(every.working_x if every.transform.fixed else every.x), offsets, before
    )
    dropped = [term.name for j, term in enumerate(every.terms) if j not in kept and term.whole]
    if dropped:
        every.sample.notes.warn(
            f"Dropped {counted(len(dropped), 'term')} as constant or collinear within a regime of {clipped(field)}:"
            f" {listing(dropped, most=20)}.",
            "That regime's other terms take up its part, and the Chow test allows for it.",
        )
    return kept


def _for_kept(centred: Design, centring: Array, kept: list[int]) -> tuple[Array, Array]:
    """The matrices `centring` and `pooling` of Regimes for the kept columns, from the `centring` of them all."""
    terms, shares = centred.terms, _shares(centred, kept)
    taken_out = shares @ (centring - np.eye(len(terms)))  # what centring changed, in terms of the kept columns
    of_kept = np.eye(len(kept)) + taken_out[:, kept]
    uncentred = of_kept @ shares - taken_out  # each column as it was, in terms of the kept ones as they were
    uncentred[np.abs(uncentred) <= 1e-9 * np.abs(taken_out)] = 0  # what is left of two means that cancel
    uncentred[:, kept] = np.eye(len(kept))
    if terms[0].kind is Kind.INTERCEPT:  # the first becomes one for all rows
        of_kept[[terms[j].kind is Kind.INTERCEPT for j in kept], 0] = 1
    wholes = list(dict.fromkeys(terms[j].whole for j in kept if terms[j].whole))
    alike = np.array([[term.whole == whole for whole in wholes] for term in terms], float)
    return of_kept, uncentred @ alike


def _shares(every: Design, kept: list[int]) -> Array:
    """Each column as a combination of the kept ones, (kept, all). A dropped one passes its coefficient on to those."""
    shares = np.eye(len(every.terms))[kept]
    dropped = sorted(set(range(len(every.terms))) - set(kept))
    if dropped:
        factor = triangular_factor(every.working_x)
        of_dropped = shares_of(factor, kept, dropped)
        of_dropped[np.abs(of_dropped) * lengths(factor[:, kept])[:, None] < 1e-7 * lengths(every.x[:, dropped])] = 0
        shares[:, dropped] = of_dropped
    return shares


def _checked(design: Design, field: str, levels: list[str], members: Array) -> list[Term]:
    """The terms, of which those that set only one or two of their regime's rows apart are not testable."""
    few = set()
    for j, term in enumerate(design.terms):
        values = design.x[members[:, levels.index(term.regime)], j] if term.regime else np.zeros(1)
        usual = np.median(values[:5])
        if term.testable and 0 < np.count_nonzero(values != usual) <= FEW_ROWS:
            few |= {term.name, in_regime(field, str(term.regime), INTERCEPT)} if usual else {term.name}
    few &= set(design.names)
    if few:
        design.sample.notes.warn(
            f"One or two rows of a regime are too few to test a term by, so the test is withheld for"
            f" {listing(sorted(few), most=10)}.",
            "Merge a small level or regime with another.",
        )
    return [replace(term, testable=False) if {term.name, term.lag_of} & few else term for term in design.terms]
