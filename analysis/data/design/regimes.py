"""Splitting a model's columns by regime."""

from dataclasses import replace

import numpy as np

from ....core import SpilloverError, clipped, counted, limits, listing
from ....core.arrays import Array
from ....core.linalg import lengths, triangular_factor
from ....files.values.columns import Categories
from ....files.values.model_matrix import FEW_ROWS, INTERCEPT, in_regime
from . import checks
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
    instruments = np.hstack([design.instruments * member[:, None] for member in members.T])
    every = replace(design, x=x, terms=terms, exogenous=exogenous, intercept=False, instruments=instruments)
    every = replace(every, saved=replace(design.saved, regimes=SavedRegimes(field, levels))).under(design.transform)

    kept = _kept(every, field)
    design, spreads = every.with_columns(kept), dict(zip(design.names, design.working_x.std(axis=0)))
    regimes = Regimes(field, sizes, codes, _centring(design, levels, members), _pooling(every, kept), spreads)
    terms = [
        replace(term, entangled=True) if mixed and term.kind is not Kind.INTERCEPT else term
        for term, mixed in zip(_checked(design, field, levels, members), regimes.mixed)
    ]
    return replace(design, intercept=terms[0].kind is Kind.INTERCEPT, terms=terms, regimes=regimes)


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


def _kept(every: Design, field: str) -> list[int]:
    kept = checks.varying(every)
    dropped = [term.name for j, term in enumerate(every.terms) if j not in kept and term.whole]
    if dropped:
        every.sample.notes.warn(
            f"Dropped {counted(len(dropped), 'term')} as constant or collinear within a regime of {clipped(field)}:"
            f" {listing(dropped, most=20)}.",
            "That regime's other terms take up its part, and the Chow test allows for it.",
        )
    return kept


def _pooling(every: Design, kept: list[int]) -> Array:
    """The matrix G for which δ = Gβ, if the unsplit coefficients β serve all regimes.

    A column that was dropped passes its coefficient on to those that explain it.
    """
    wholes = list(dict.fromkeys(every.terms[j].whole for j in kept if every.terms[j].whole))
    g = np.array([[term.whole == whole for whole in wholes] for term in every.terms], float)
    dropped = sorted(set(range(len(g))) - set(kept))
    if not dropped:
        return g
    factor = triangular_factor(every.working_x)
    sizes = lengths(factor[:, kept])
    shares = np.linalg.lstsq(factor[:, kept] / sizes, factor[:, dropped], rcond=None)[0]
    shares[np.abs(shares) < 1e-7 * lengths(every.x[:, dropped])] = 0
    return g[kept] + shares / sizes[:, None] @ g[dropped]


def _centring(design: Design, levels: list[str], members: Array) -> Array:
    """The matrix that makes the first intercept one for all rows, and centres each other column in its regime."""
    basis = np.eye(len(design.terms))
    intercepts = {term.regime: j for j, term in enumerate(design.terms) if term.kind is Kind.INTERCEPT}
    if not intercepts:
        return basis
    basis[list(intercepts.values()), 0] = 1
    means, shares = design.transform.mean(design.x), dict(zip(levels, design.transform.mean(members)))
    for j, term in enumerate(design.terms):
        if term.kind is not Kind.INTERCEPT:
            basis[intercepts[term.regime], j] = -means[j] / shares[str(term.regime)]
    return basis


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
