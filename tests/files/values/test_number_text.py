"""Numbers as people write them: each column's own evidence, then the table's, and else a refusal."""

import contextlib

import numpy as np
import pytest
from fronts import table_of
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import UTM, N, least_squares, said, village, write_csv, write_gpkg
from shown import problems
from spillover.core.notes import Notes, SpilloverError
from spillover.files.values.columns import Storage
from spillover.files.values.fields import Fields


def read(texts, beside=(), semicolons=False):
    values = {"x": np.array(texts, object), "other": np.array(beside, object)}
    fields = Fields(values, Notes(), stored=Storage(semicolons=semicolons))
    numbers = fields.numbers_or_none("x")
    return numbers if numbers is None else numbers.tolist(), fields.notes


@pytest.mark.parametrize(
    "texts, beside, numbers",
    [
        (["987", "1.234", "650", "512", "2.500"], [], [987, 1_234, 650, 512, 2_500]),
        (["987", "1.234", "650", "512"], ["1.5"], [987, 1_234, 650, 512]),
        (["987", "1,234", "650", "512"], ["1,5"], [987, 1_234, 650, 512]),
        (["9876", "12.340", "650", "512"], [], [9_876, 12_340, 650, 512]),
        (["1.234", "0.567"], ["1,5"], [1.234, 0.567]),
        (["1.234", "1.5"], ["1,5"], [1.234, 1.5]),
        (["1.125", "2.375", "2", "3", "1"], [], [1.125, 2.375, 2, 3, 1]),
        (["12.340", "11.120", "0", "-999"], [], [12.34, 11.12, 0, -999]),
        (["1.234.567", "987"], [], [1_234_567, 987]),
        (["45,000", "52,100"], ["1.5"], [45_000, 52_100]),
        (["1,23,456", "12,34,567.5"], [], [123_456, 1_234_567.5]),
        (["$1,200.00", "-$5.50", "$-2.00", "($3.25)", "0"], [], [1_200, -5.5, -2, -3.25, 0]),
        (["1.200,50 €", "7,00 €"], [], [1_200.5, 7]),
        (["R$ 12", "R$ 15"], [], [12, 15]),
        (["CHF 1'200", "CHF 90"], [], [1_200, 90]),
        (["12%", "7.5 %"], [], [12, 7.5]),
        (["300 kr", "100 kr", "200\xa0kr"], [], [300, 100, 200]),
        (["12 m²", "15m²"], [], [12, 15]),
        (["1 acre", "2.5 acres"], [], [1, 2.5]),
        (["(1.5)", "2.5"], [], [-1.5, 2.5]),
        (["１０．５", "2"], [], [10.5, 2]),
    ],
)
def test_numbers(texts, beside, numbers):
    found, notes = read(texts, beside)
    assert found == numbers and not [text for text in notes.warnings if "no-data" not in text]


@pytest.mark.parametrize(
    "beside, semicolons, first, warned",
    [([], False, 1.234, False), (["0.5"], True, 1.234, False), ([], True, 1.234, True), (["0,5"], True, 1_234, True)],
)
def test_three_digits_after_every_point_are_judged_by_the_table(beside, semicolons, first, warned):
    found, notes = read(["1.234", "2.500"], beside, semicolons)
    assert found[0] == first and any("'1.234' could have a decimal point" in text for text in notes.warnings) == warned


@pytest.mark.parametrize(
    "texts",
    [
        ["Zone 1", "Zone 2"],
        ["R1", "R2"],
        ["1st", "2nd"],
        ["1A", "2A"],
        ["1980s", "1990s"],
        ["2 bed", "3 bed"],
        ["2019Q3", "2019Q4"],
        ["0-10%", "10-20%"],
        ["2020-01-31", "2020-02-01"],
    ],
)
def test_labels_stay_labels(texts):
    assert read(texts)[0] is None


@pytest.mark.parametrize(
    "texts, message",
    [
        (["$5", "€6"], r"mixes units, as in '\$5' and '€6'"),
        (["300 m", "2 km"], "mixes units"),
        (["12%", "0.15"], "mixes units"),
        (["300 kr", "200 kr", "see note"], "looks numeric, but 'see note'.*row 3"),
        (["987", "1.234", "2.500"], "'1.234' could have a decimal point or a thousands separator"),
        (["1.234", "1,234"], "ambiguous"),
    ],
)
def test_refusals(texts, message):
    with pytest.raises(SpilloverError, match=message):
        read(texts)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(st.lists(st.text("0129.,-( )$%ek'", max_size=8), min_size=1, max_size=4))
def test_any_text_is_read_or_refused(texts):
    with contextlib.suppress(SpilloverError):
        found = read(texts)[0]
        assert found is None or len(found) == len(texts)


RENT = np.random.default_rng(2).integers(500, 2_500, N)


@pytest.mark.parametrize("form, words", [("{:,}", "with points between thousands"), ("{:,} kr", "in kr with points")])
def test_thousands_points_beside_decimal_points(form, words, run, tmp_path):
    fields = village() | {"rent": [form.format(value).replace(",", ".") for value in RENT]}
    layer = write_csv(tmp_path / "in.csv", fields, delimiter=";")
    got = run("ols", INPUT=layer, FORMULA="y ~ rent", COORDINATES="east;north", CRS=UTM, SE="hc1")
    np.testing.assert_allclose(table_of(got), least_squares(fields["y"], np.ones(N), RENT), rtol=1e-9)
    assert f"Field rent is stored as text and was read as numbers {words}" in said(got)


MISREAD = np.where(RENT < 1_000, RENT, RENT / 1_000)


@pytest.mark.parametrize("values, warned", [(MISREAD, True), (MISREAD.astype(str), True), (RENT / 8, False)])
def test_thousands_that_another_program_took_for_decimals(values, warned, run, tmp_path):
    got = run("moran", INPUT=write_gpkg(tmp_path / "in.gpkg", village() | {"a": values.tolist()}), FIELD="a")
    assert bool(problems(got, "as if separators between thousands had been taken for decimal points")) == warned
