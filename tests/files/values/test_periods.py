"""The order of periods, however they are written."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spillover import SpilloverError
from spillover.files.values.periods import gaps, ranks

IN_ORDER = [
    "-1|2|10|1999|2000.5",
    "2019.09|2019.1|2019.11",
    "0|20|45|70|95",
    "201911|201912|202001",
    "2019-09-30|2019-10-01|2020-01-01",
    "2020-01-01T09:00:00+02:00|2020-01-01T08:00:00Z|2020-01-01 10:30",
    "2019/9/1|2019/10/1|2020/1/1",
    "31/01/2020|01/02/2020|15/01/2021",
    "01/31/2020|02/01/2020|01/15/2021",
    "11/1/2019|12/1/2019|1/1/2020",
    "9/15/2019 12:00:00 AM|9/15/2019 1:00 AM|9/15/2019 12:30 PM|9/15/2019 1 PM|1/15/2020 12:00:00 AM",
    "2019-09-15 11:00 am|2019-09-15 01:00 pm|2019-09-15 14:00:00.000 UTC",
    "2019-09-01 00:00:00 CEST|2019-12-01 00:00:00 CET",
    "15.09.2019, 00:00 Uhr|15.01.2020, 00:00 Uhr",
    "15SEP2019:00:00:00|15sep2019 08:00:00|15JAN2020:00:00:00",
    "Sep 15, 2019, 12:00\u202fAM|Tuesday, October 15, 2019 12:00 AM|15-Jan-20 00:00",
    "31.12.2019|1.1.2020",
    "2019Q3|2019 Q4|2020-q1",
    "Q4 2019|Q1 2020|Q2 2020",
    "4Q99|1Q00|2Q00",
    "2019 T4|2020 T1",
    "H2 2019|H1 2020",
    "2019:3|2019:4|2020:1",
    "2019M9|2019M10|2020M1",
    "2019-W52|2020-W01",
    "2019-9|2019-10|2020-1",
    "12/2019|01/2020|10/2020",
    "12.2019|1.202|10.202",
    "Dec 2019|Jan 2020|February 2020|Apr. 2020",
    "Nov-19|Dec-19|Jan-20",
    "Dezember 2019|März 2020|Mai 2020|Oktober 2020",
    "décembre 2019|février 2020|juin 2020|juillet 2020|août 2020",
    "2019 Dec|2020 Jan",
    "31 Dec 2019|Jan 2, 2020|10th January 2020",
    "1999/00|2000/01|2009/10",
    "FY1999|FY2000",
    "wave 2|Wave 9|wave 10",
]
REFUSED = {
    "01/02/2020|02/01/2020|03/01/2020": "two ways",
    "122019|12020|22020": "two ways",
    "1312020|2152020|1152021": "two ways",
    "before|during|after": "'before'",
    "Spring 2020|Autumn 2020|Winter 2020": "cannot be told",
    "Nov|Dec|Jan": "cannot be told",
    "2019|2020Q1|2021": "'2020Q1'",
    "2019Q4|2019Q5|2020Q1 revised": "cannot be told",
    "Jan-06|Jan-27|Feb-03": "cannot be told",
    "97|98|1|2": "years in full",
    "FY95|FY00|FY05": "years in full",
    "2019.8|2019.9|2019.10": "two ways",
    "300 BC|200 BC": "cannot be told",
    "t-2|t-1|t0": "cannot be told",
    "2020-01-31|2020-02-01|soon": "'soon'",
}


@pytest.mark.parametrize("written", IN_ORDER)
def test_the_true_order(written):
    names = written.split("|")
    for listed in (names, names[::-1], sorted(names)):
        assert ranks(listed, "when") == [names.index(name) for name in listed]


@pytest.mark.parametrize("written", REFUSED)
def test_an_order_that_cannot_be_known_is_refused(written):
    with pytest.raises(SpilloverError, match=REFUSED[written]):
        ranks(written.split("|"), "when")


@given(st.lists(st.text("0129 -/.:TQWZ+²٣jané", min_size=1, max_size=12), min_size=1, max_size=4))
def test_any_names_are_ordered_or_refused(names):
    with contextlib.suppress(SpilloverError):
        found = ranks(names, "when")
        assert len(found) == len(names) and set(found) == set(range(max(found) + 1))


def test_two_spellings_are_one_period():
    assert ranks(["Jan 2020", "Dec 2019", "January 2020"], "when") == [1, 0, 1]


@pytest.mark.parametrize(
    "written, after",
    [
        ("2010|2011|2013|2014", ["2011"]),
        ("1990|2000|2010", []),
        ("2019.5|2019.75|2021|2021.25", ["2019.75"]),
        ("201911|201912|202001|202003", ["202001"]),
        ("20191130|20191231|20200131|20200229", []),
        ("11/1/2019|12/1/2019|1/1/2020|2/1/2020", []),
        ("2019-12-31|2020-01-31|2020-02-29|2020-04-30", ["2020-02-29"]),
        ("2019Q3|2019Q4|2020Q1|2020Q3", ["2020Q1"]),
        ("2020-W52|2020-W53|2021-W01|2021-W02", []),
        ("2019-W51|2019-W52|2020-W01|2020-W03", ["2020-W01"]),
        ("Nov 2019|Dec 2019|Feb 2020", ["Dec 2019"]),
        ("2019-11|2019-12|2020-01", []),
        ("1999/00|2000/01|2002/03", ["2000/01"]),
        ("wave 1|wave 2|wave 5", ["wave 2"]),
    ],
)
def test_gaps(written, after):
    assert [before for before, _ in gaps(written.split("|"))] == after
