"""Nevada charts and life tables, in the forms in which they are kept."""

from datetime import datetime

import numpy as np
import pytest
from cases import ROOT
from pytest import approx
from writing import read, workbook

import ssfit as ss

FILES, INF = ROOT / "tests/files", np.inf
# The lower bound, upper bound and size of each group, worked out by hand.
RETURNS = [(0, 1, 2), (1, 2, 5), (2, 3, 7), (3, INF, 886), (0, 1, 3), (1, 2, 4), (2, INF, 1093)]
RETURNS += [(0, 1, 1), (1, INF, 799)]
LIVES = [(200, 200, 2), (200, INF, 5), (400, 400, 3), (800, 800, 6), (800, INF, 26)]
CHART = "Shipped,Sold,{1},{2},{3}|{0},900,2,5,7|{1},1100,,3,4|{2},800,,,1"
MONTHLY = CHART.format("Jan 2024", "Feb 2024", "Mar 2024", "Apr 2024")


def groups(content, **options):
    data = read(content.replace("|", "\n") if isinstance(content, str) else content, **options)
    return sorted(zip(data.lower, data.upper, data.frequency, strict=True))


@pytest.mark.parametrize(
    ("name", "units", "llf", "params"),
    [
        ("nevada.csv", 4250, -326.5933343, [1.87781, 26.545]),
        ("life_table.csv", 50, -94.96530011, [2.54296, 1283.09]),
    ],
)
def test_a_warranty_table_gives_the_independent_fit(name, units, llf, params):
    fit = ss.fit(ss.Weibull(), ss.read(FILES / name))
    assert (fit.nobs, fit.llf) == (units, approx(llf, abs=1e-6))
    assert fit.params[["shape", "scale"]].tolist() == approx(params, rel=1e-4)


@pytest.mark.parametrize(
    "periods",
    [
        "2023-11,2023-12,2024-01,2024-02",
        "Jan-24,Feb-24,Mar-24,Apr-24",
        "1/1/2024,2/1/2024,3/1/2024,4/1/2024",
        "Nov,Dec,Jan,Feb",
        "Okt 23,Nov 23,Dez 23,Jan 24",
        "Jan 2024,Feb 2024,Mär 2024,Apr 2024",
        "Jul 2024,Aug 2024,Sep 2024,Okt 2024",
        "2023-W51,2023-W52,2024-W01,2024-W02",
        "2020,2021,2022,2023",
        "0,1,2,3",
    ],
)
def test_a_charts_periods_may_be_named_in_any_way(periods):
    assert groups(CHART.format(*periods.split(","))) == sorted(RETURNS)


DATES = [datetime(2024, month, 1) for month in (1, 2, 3, 4)]
LAYOUTS = {
    "title and total": f"Warranty returns||{MONTHLY}|Total,2800,2,8,12",
    "zeros": MONTHLY.replace(",,,", ",0,0,").replace(",,", ",0,"),
    "months to come": "Lot,N,2024-02,2024-03,2024-04,2024-05,All|2024-01,900,2,5,7,,14|"
    "2024-02,1100,,3,4,,7|2024-03,800,,,1,,1",
    "newest first": "Lot,N,Apr-24,Mar-24,Feb-24,Note|Mar-24,800,1,,,ok|Feb-24,1100,4,3,,ok|"
    "Jan-24,900,7,5,2,ok",
    "by age": "Lot,N,1,2,3|2024-01,900,2,5,7|2024-02,1100,3,4,|2024-03,800,1,,",
    "by age, with zeros": "Lot,N,M1,M2,M3|2024-01,900,2,5,7|2024-02,1100,3,4,0|2024-03,800,1,0,0",
    "workbook": workbook(
        A=[
            ["Shipped", "Sold", *DATES[1:]],
            [DATES[0], 900, 2, 5, 7],
            [DATES[1], 1100, None, 3, 4],
            [DATES[2], 800, None, None, 1],
        ]
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_chart_may_be_laid_out_in_any_way(layout):
    assert groups(LAYOUTS[layout]) == sorted(RETURNS)


def test_a_quarter_is_three_months_and_a_week_seven_days():
    quarterly = groups(CHART.format("2023Q3", "2023Q4", "2024Q1", "2024Q2"))
    weekly = groups(CHART.format(*(f"Week {k}" for k in range(4, 8))), time_unit="days")
    assert quarterly == sorted((3 * a, 3 * b, n) for a, b, n in RETURNS)
    assert weekly == sorted((7 * a, 7 * b, n) for a, b, n in RETURNS)


def test_returns_in_the_month_of_shipping_make_it_the_first_of_service():
    with pytest.warns(ss.FitWarning, match="period of their shipping"):
        found = groups(CHART.format("Jan-24", "Feb-24", "Mar-24", "Apr-24").replace(",,3", ",6,3"))
    assert {(0, 1, 6), (1, 2, 3), (3, INF, 1087)} <= set(found)


def test_units_are_not_watched_past_the_end_of_the_warranty():
    chart = "Lot,N,2021,2022,2023|2020,90,2,,|2021,80,,3,|2022,70,,,1"
    with pytest.warns(ss.FitWarning, match="blank after 1 periods"):
        assert max(lower for lower, _, _ in groups(chart)) == 1


@pytest.mark.parametrize(
    "content",
    [
        "Time,Failed,Suspended|200,2,5|400,3,|800,6,26|Total,11,31",
        "Month,No. of failures,No. censored|200,2,5|400,3,0|800,6,26",
        "Hours,At risk,Failures|200,42,2|400,35,3|800,32,6",
        "time,n.risk,n.event,n.censor|200,42,2,5|400,35,3,0|800,32,6,0",
    ],
)
def test_a_life_table_gives_its_groups(content):
    assert groups(content) == sorted(LIVES)


@pytest.mark.parametrize(
    "content", ["From,To,Failures,Suspensions|0,9,2,1|9,20,3,4", "Age,F,S|0-9,2,1|9-20,3,4"]
)
def test_a_life_table_may_have_intervals(content):
    assert groups(content) == [(0, 9, 2), (9, 20, 3), (9, INF, 1), (20, INF, 4)]


def test_a_running_number_of_survivors_is_not_added_up():
    assert groups("Hours,Failures,Survivors|2,2,48|4,3,45") == [(2, 2, 2), (4, 4, 3), (4, INF, 45)]


@pytest.mark.parametrize(
    "content", ["time,event,censored|5,2,0|7,0,1", "time,failed,remaining|5,1,9|7,0,7"]
)
def test_the_codes_of_single_units_are_no_life_table(content):
    assert groups(content) == [(5, 5, 1), (7, INF, 1)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MONTHLY.replace("900", "9"), "line 2: more units came back"),
        (MONTHLY.replace("800,,", "800,1,"), "line 4: .* before being shipped"),
        (MONTHLY.replace("Apr", "May"), "not periods that follow one another"),
        (MONTHLY.replace("Jan 2024", "Nov 2023"), "line 2: .* earliest returns"),
        (MONTHLY.replace("900", "about 900"), "line 2: Sold is 'about 900'"),
        (MONTHLY.replace(",7", ",#N/A"), "line 2: .*#N/A"),
        ("Hours,Failures,Suspensions|100,2.5,1", "line 2: Failures is fractional"),
        ("Hours,At risk,Failures,Suspensions|2,9,2,1|4,8,3,0", "line 2: 'At risk' does not fall"),
    ],
)
def test_a_table_that_does_not_add_up_is_refused_by_cause(content, cause):
    with pytest.raises(ss.DataError, match=cause):
        groups(content)
