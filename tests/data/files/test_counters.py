"""Daily readings of counters are inspections from each unit's first row."""

import pytest
from cases import ROOT
from writing import read

import ssfit as ss
from ssfit._findings import notes_among

TEXT = (ROOT / "tests/files/counters.csv").read_text()
HEADER, *ROWS = TEXT.splitlines()
COLUMNS = {"time": "power_on_hours", "shocks": "error_count"}


def last_readings(text):
    frame = read(text, columns=COLUMNS).to_frame().sort_values("time")
    return frame.groupby("unit")[["entry", "time", "shocks", "failed"]].last().to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        "\n".join([HEADER, *ROWS[::-1], *ROWS[:2]]),
        TEXT.replace("120,0", "120,NA").replace("144", ""),
    ],
    ids=["as exported", "reversed and repeated", "more blanks"],
)
def test_each_unit_enters_at_its_first_row(text):
    assert last_readings(text) == [[8000, 8071, 9, True], [120, 216, 1, False], [0, 48, 0, False]]


def test_the_rows_set_aside_and_the_origin_of_the_count_are_told():
    data = read(TEXT, columns=COLUMNS)
    assert (data.counted_from, len(data)) == ("new", 10)
    assert "line 3: set aside" in notes_among(data._findings)[0]
    assert "count from new" in notes_among(data._findings)[-1]


def test_a_busy_counter_that_is_0_at_a_late_entry_counts_from_then():
    rows = "2023-03-01,A,8000,0,0\n2023-03-02,A,8024,4,0\n2023-03-03,A,8048,7,1"
    assert read(f"{HEADER}\n{rows}", columns=COLUMNS).counted_from == "entry"


@pytest.mark.parametrize(
    ("reading", "complaint"),
    [("8050,1", "'error_count' of unit A1 falls from 2 to 1"), ("50,5", "from 8024 to 50")],
)
def test_a_counter_that_falls_is_named(reading, complaint):
    with pytest.raises(ss.DataError, match=f"line 5: .*{complaint}"):
        last_readings(TEXT.replace("8050,5", reading))


def test_a_failure_survives_a_blank_reading():
    with pytest.warns(ss.FitWarning, match="line 6: a reading is blank at the failure"):
        assert last_readings(TEXT.replace("8071,9", "8071,"))[0] == [8000, 8071, 5, True]


def test_a_unit_never_seen_working_is_set_aside_aloud():
    with pytest.warns(ss.FitWarning, match="Set aside.*'D4'"):
        assert len(last_readings(f"{TEXT}2023-03-05,D4,500,3,1\n")) == 3


def test_a_dated_test_of_new_units_has_no_late_entry():
    rows = "2023-03-05,a,96,3,0\n2023-03-09,a,192,7,1\n2023-03-05,b,96,4,1"
    assert not read(f"{HEADER}\n{rows}", columns=COLUMNS).entry.any()
