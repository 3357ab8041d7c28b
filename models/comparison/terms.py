"""Which coefficients of several models mean the same, and so share a row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...files.results_file import ResultsFile
from ...files.values import model_matrix
from ...files.values.formula import Formula
from ...files.values.model_matrix import Column
from ..prediction.saved_design import read_terms

_NO_BASE = ""


@dataclass(frozen=True)
class Meaning:
    """What a coefficient measures: a `product` of variables and levels in any order, which may be `lagged`.

    Its own levels are compared `against` a base, or against none. As a part of larger products, it holds `at` the
    bases of their other variables. Both are by the variable's name.
    """

    product: tuple[tuple[str, str], ...]
    lagged: bool
    against: Mapping[str, str]
    at: Mapping[str, str]


def meanings(file: ResultsFile) -> tuple[dict[str, Meaning], dict[str, str]]:
    """The meaning of every term that a model may have, by its name; and the base of each variable that has one."""
    formula, lag_only, levels = read_terms(file)
    by_name = _of_formula(formula, levels)
    lagged = by_name | _of_formula(replace(lag_only, intercept=True), levels)
    bases = {name: base for meaning in lagged.values() for name, base in meaning.against.items() if base}
    by_name = {f"W_{name}": replace(meaning, lagged=True) for name, meaning in lagged.items()} | lagged
    regimes = file.optional("design/regimes", dict)
    field, wholes = str(regimes.get("field")), dict(by_name)
    for level in map(str, file.checked(regimes.get("levels", []), list, "levels")):
        for name, whole in wholes.items():
            factors = whole.product or ((name, ""),)  # a regime's intercept is no dummy
            product, against = tuple(sorted([*factors, (field, level)])), {**whole.against, field: _NO_BASE}
            by_name[model_matrix.in_regime(field, level, name)] = replace(whole, product=product, against=against)
    return by_name, bases


def _of_formula(formula: Formula, levels: Mapping[str, list[str]]) -> dict[str, Meaning]:
    columns = model_matrix.columns(formula, levels)
    coded: dict[frozenset[str], set[tuple[str, str | None]]] = defaultdict(set)  # the levels that each term has
    for column in columns:
        coded[_term(column)] |= {(variable.name, level) for variable, level in column.factors}
    against = {
        term: {name: _NO_BASE if (name, levels[name][0]) in has else levels[name][0] for name in term & set(levels)}
        for term, has in coded.items()
    }
    at: dict[frozenset[str], dict[str, str]] = {term: {} for term in against}
    for larger, bases in against.items():
        for name, base in bases.items():
            if base and len(larger) > 1:  # it has a base because the term without it is in the model
                at[larger - {name}][name] = base
    return {c.name: Meaning(_product(c), False, against[_term(c)], at[_term(c)]) for c in columns}


def _term(column: Column) -> frozenset[str]:
    return frozenset(variable.name for variable, _ in column.factors)


def _product(column: Column) -> tuple[tuple[str, str], ...]:
    """The column's factors in a fixed order. I(a * b) has the same as a:b."""
    factors = []
    for variable, level in column.factors:
        steps = {step for step in variable.program if step[0] != "field"}
        if level is None and steps <= {("operator", "*"), ("function", "I")}:
            factors += [(name, "") for name in variable.fields]
        else:
            factors.append((variable.name, level or ""))
    return tuple(sorted(factors))


def row_names(models: Sequence[Mapping[str, Meaning]]) -> list[dict[str, str]]:
    """For each model, the name of the row that each of these terms goes in.

    A product takes the name that it first had. Where its bases differ between the models, the name says them.
    """
    alike: dict[object, list[tuple[int, str]]] = defaultdict(list)
    for position, terms in enumerate(models):
        for name, meaning in terms.items():
            alike[meaning.product, meaning.lagged].append((position, name))
    rows: list[dict[str, str]] = [{} for _ in models]
    every = [meaning.against for terms in models for meaning in terms.values()]
    rebased = _differing([{name: base for name, base in against.items() if base} for against in every])
    for members in alike.values():
        each = [models[position][name] for position, name in members]
        unlike_bases = sorted({*rebased, *_differing([meaning.against for meaning in each])})
        unlike_places = _differing([meaning.at for meaning in each])
        for (position, name), meaning in zip(members, each):
            bases = [meaning.against[variable] for variable in unlike_bases if meaning.against.get(variable)]
            places = [f"{variable}[{meaning.at[variable]}]" for variable in unlike_places if variable in meaning.at]
            row = members[0][1] + (f" against {', '.join(bases)}" if bases else "")
            row += f" at {', '.join(places)}" if places else ""
            rows[position][name] = name if row in rows[position].values() else row
    return rows


def _differing(bases: Sequence[Mapping[str, str]]) -> list[str]:
    """The variables whose base is not the same wherever they have one."""
    variables = sorted({variable for of_one in bases for variable in of_one})
    return [name for name in variables if len({of_one[name] for of_one in bases if name in of_one}) > 1]
