"""Every column and row is accounted for, in the files that other programs and people write."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, public, warns
from pytest import approx
from writing import read, workbook

import ssfit as ss
from ssfit._findings import notes_among

FILES = ROOT / "tests/files"
EXPECTED = json.loads((FILES / "expected.json").read_text())
INF = np.inf
DOUBTS = {
    "count_beside_mode.csv": "'count' is read as the number of units",
    "weight_column.csv": "'Weight' is read as the number of units",
    "jmp.csv": "Under 'Censor', 0 is read as failed",
    "delta_without_shocks.csv": "Under 'delta', 1 is read as failed",
    "two_digit_years.csv": "only 1 distinct failure",
    "total_row.csv": "only 1 distinct failure",
    "merged_labels.xlsx": "only 1 distinct failure",
    "small_counts.csv": "frequency=n_events",
    "claims_by_chassis.csv": "unit=chassis.*F=shock,C=censored",
    "unmarked_runouts.csv": "7 units .* probably run-outs",
    "right_truncation.csv": "'right_truncation' .* Right truncation is not supported",
    "fractional_weights.csv": "'weight' .* sampling weights. Those are not supported",
    "hidden_row.xlsx": "line 3: the row is hidden",
    "censor_zero.csv": "Minitab's default is the reverse",
    "causes_cp1250.csv": "encoding=",
}
REFUSED = {"labels_differ_in_case.csv", "first_row_taken_for_header.csv", "coded_causes.csv"}
REFUSED |= {"error_as_cause.xlsx"}


def table(rows, **options):
    """Read a file whose lines are written between bars."""
    return read(rows.replace("|", "\n"), **options)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_troublesome_file_gives_the_known_fit_or_names_its_trouble(name):
    case = EXPECTED[name]
    options = case.get("options", {})
    if "names" in case or name in REFUSED:
        words = case.get("names") or case.get("or_names") or case["warns"]
        with pytest.raises(ss.DataError, match=words[0]) as error:
            ss.read(FILES / name, **options)
        assert not any(word in str(error.value) for word in case.get("never", []))
        return
    model = ss.Exponential()
    with warns(DOUBTS.get(name), when=name in DOUBTS):
        fit = ss.fit(model, ss.read(FILES / name, **options))
    said = " ".join(fit.warnings)
    assert any(word in said for word in case.get("warns", [""]))
    assert not any(word in said for word in case.get("never", []))
    if name == "small_counts.csv":
        fit = ss.fit(model, ss.read(FILES / name, columns={"frequency": "n_events"}))
    assert fit.nobs == case.get("units", fit.nobs)
    if "mean_life" in case:
        assert fit.params["scale"] == approx(case["mean_life"], rel=1e-4)


# Each row's lower bound, upper bound, frequency and entry.
EXPORTS = {
    "Minitab, arbitrary censoring": (
        "Start,End,Frequency|*,10,2|10,20,3|20,*,9",
        [(0, 10, 2, 0), (10, 20, 3, 0), (20, INF, 9, 0)],
    ),
    "thousands of units": ("time;failed;Qty|5;1;1|9;0;1.200", [(5, 5, 1, 0), (9, INF, 1200, 0)]),
    "JMP": ("Time,Censor|1,0|5,1|5,1", [(1, 1, 1, 0), (5, INF, 1, 0), (5, INF, 1, 0)]),
    "Weibull++, intervals": (
        "Number in State,Last Inspected,State F or S,State End Time|2,0,F,10|3,10,F,20|9,20,S,20",
        [(0, 10, 2, 0), (10, 20, 3, 0), (20, INF, 9, 0)],
    ),
    "R, printed": ('"","x"|"1","12+"|"2","34"', [(12, INF, 1, 0), (34, 34, 1, 0)]),
    "R, printed spans": ('x|"(30,32]"|"(20,45+]"', [(32, 32, 1, 30), (45, INF, 1, 20)]),
    "R, printed intervals": ('time|"[10, 20]"|5-|7', [(10, 20, 1, 0), (0, 5, 1, 0), (7, 7, 1, 0)]),
    "R, padded spans": ('x|"( 0, 5 ]"|"( 2,12+]"', [(5, 5, 1, 0), (12, INF, 1, 2)]),
    "R, interval codes": (
        "time1,time2,status|5,1,1|7,9,3|9,1,0|4,1,2",
        [(5, 5, 1, 0), (7, 9, 1, 0), (9, INF, 1, 0), (0, 4, 1, 0)],
    ),
    "R, interval2": ("time,time2|NA,5|3,NA", [(0, 5, 1, 0), (3, INF, 1, 0)]),
    "one line": ("120,340+,410", [(120, 120, 1, 0), (340, INF, 1, 0), (410, 410, 1, 0)]),
    "no header": ("120|>340", [(120, 120, 1, 0), (340, INF, 1, 0)]),
    "one inspection": ("hours,event,count|4,Right,9|8,Left,2", [(4, INF, 9, 0), (0, 8, 2, 0)]),
    "words under any header": ("Hours,Ende|1,Failed|3,Suspended", [(1, 1, 1, 0), (3, INF, 1, 0)]),
    "aligned, with blanks": (
        "Unit ID  Time (h)  Cause    Status|Pump 1   100       Bearing  Failed|"
        "Pump 2   200                Suspended",
        [(100, 100, 1, 0), (200, INF, 1, 0)],
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_reads_with_no_option_and_no_warning(name):
    rows, expected = EXPORTS[name]
    data = table(rows)
    assert list(zip(data.lower, data.upper, data.frequency, data.entry, strict=True)) == expected


def test_each_column_has_its_role_and_the_rest_are_covariates():
    rows = (
        "Serial,T (°C),Life,Qty,Failure mode,Status,Site,Note|a,85,12,1,Seal,F,n,x|b,95,30,4,,S,s,y"
    )
    data = table(rows, columns={"ignore": "Note"})
    assert list(data.roles.items()) == [
        *[("Serial", "unit"), ("T (°C)", None), ("Life", "time"), ("Qty", "frequency")],
        *[("Failure mode", "cause"), ("Status", "status"), ("Site", None), ("Note", "ignore")],
    ]
    assert data.covariates.to_dict("list") == {"T (°C)": [85, 95], "Site": ["n", "s"]}
    assert data.cause.tolist() == ["Seal", None]


def test_covariates_stay_covariates_through_a_frame():
    data = ss.Lifetimes(time=[1, 2], failed=[1, 0], covariates={"count": [1, 7], "age": [0, 1]})
    again = ss.read(data.to_frame())
    assert again == data
    assert list(again.covariates) == ["count", "age"]


@pytest.mark.parametrize(
    ("rows", "doubt", "options", "summary"),
    [
        ("time,status|5,1|3,0|4,1", "as in R", {"modes": {1: "failed", 0: "censored"}}, "2 failed"),
        ("time,event|1,shock|3,censored", "how it failed", {"kind": "lifetimes"}, "2 units"),
        ("time,failed,Qty|5,1,", "'Qty' is empty", {"columns": {"ignore": "Qty"}}, "1 unit"),
        ("time,delta|5,1|3,0", "'delta'", {"columns": {"failed": "delta"}}, "1 failed"),
        ("time,Censor|5,1|7,0|8,0", "as in JMP", {"columns": {"censored": "Censor"}}, "2 failed"),
        ("time,failed,n|5,1,4|7,0,6", "'n' is read", {"columns": {"frequency": "n"}}, "10 units"),
        ("time,failed,Number|5,1,4|7,0,6", "Number", {"columns": {"ignore": "Number"}}, "2 units"),
        ("time,failed,Z|1,1,1|2,1,1|7,0,40", "=Z", {"columns": {"covariates": "Z"}}, "3 units"),
        ("Hours,Prior hours,failed|9,2,1", "entry=", {"columns": {"ignore": "Prior hours"}}, "1 u"),
        ("T,Dauer,failed|8,3,1|8,4,1|9,1,1|9,2,0", "time=Dauer", {"columns": {"time": "T"}}, "4 u"),
        ("Hours,Failure mode|1,Seal|3,", "'seal'", {"columns": {"cause": "Failure mode"}}, "1 fa"),
        (
            "start,end,failed|1,5,1",
            "watched",
            {"columns": {"entry": "start", "time": "end"}},
            "late",
        ),
        ("time,load|7,9|1,5|2,3", "out of order", {"columns": {"size": "load"}}, "3 shocks"),
        (
            "time,failed,w|1,1,1|2,1,1|3,0,2.5|4,0,2.5",
            "sampling",
            {"columns": {"ignore": "w"}},
            "4",
        ),
        ("id,time,mm|a,1,.1|a,2,.3|b,1,.2", "'mm'", {"columns": {"level": "mm"}}, "3 readings"),
    ],
)
def test_a_doubtful_guess_warns_until_it_is_confirmed(rows, doubt, options, summary):
    with pytest.warns(ss.FitWarning, match=doubt):
        guessed = table(rows)
    assert summary in repr(guessed)
    assert table(rows, **options) == guessed


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Hours,Censor|120,1|340,1|500,0|500,0", "either could mean"),
        ("Hours,Mode|100,1|200,0", "either could mean"),
        ("Hours,status|1,seal|2,motor|3,censored", "'censored' for a unit still .*cause=status"),
        ("12.5,8400,Failure|15,3000,RunOut", "no header"),
        ("Kraft Zyklen|12.5 840000|15.0 390000", "'Kraft', 'Zyklen'"),
        ("id,time,failed|a,1,1|#REF!,2,0", "line 3: id is the spreadsheet error"),
        ("Hours,Ausfall|120,1|340,0", "'Ausfall'"),
        ("Hours,Failed,Censored|100,1,0|200,1,1", "line 3: Failed .* Censored .* disagree"),
        ("Hours,Failed,Ende|1,1,Failed|2,1,Running", "line 3: .*Ende .* disagree"),
        ("Hours,Failed,Cause|1,1,Seal|2,0,Seal|3,0,", "line 3: .*Cause .* disagree"),
        ("Hours,Failed|1+,1", "line 2: .* disagree"),
        ("lower,upper,failed|0,10,1|10,20,0", "line 3: .* disagree"),
        ("Hours,Status|100,Failed|200,Removed", "line 3: Status 'Removed'"),
        ("Hours,Failed|100,1|#N/A,#N/A|200,0", "line 3: .*#N/A"),
        ("Hours,Failed|100,1|NA,NA", "line 3: .*missing"),
        ("Hours,Failures|10,4|20,1", "count units"),
        ("Hours,Failed,Units|100,1,hours|200,0,days", "several units of time"),
        ("Hours,Failed,Qty|100,1,2 pcs", "line 2: Qty is '2 pcs'"),
        ("Hours,Failed,Freq|100,1,0.5", "whole numbers"),
        ("Hours,Failed,Cause|1,1,Seal|2,1,seal", "differ only in case"),
        ("unit,time,event|a,1,1|a,3,1|a,9,0|b,2,1|b,8,0", "list of repairs"),
        ("start,end,failed|44576,44989,1", "spreadsheet's dates"),
        ("Date,Time,Load|2024-01-05,830,5|2024-01-07,1410,3|2024-01-09,900,3", "time of day"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_by_cause(rows, cause):
    with pytest.raises(ss.DataError, match=cause):
        table(rows)


@pytest.mark.parametrize("header", ["time,mode,count", "time,delta,n", "time,cause,shocks"])
def test_beside_the_published_codes_a_count_is_of_shocks(header):
    expected = ss.FailureRecords(time=[5, 6, 7], mode=[1, 0, -1], shocks=[3, 4, 2])
    assert table(f"{header}|5,1,3|6,0,4|7,-1,2") == expected


def test_a_history_is_found_under_any_label_and_codes():
    events = ["shock", "shock", "failed", "censored"]
    expected = ss.ShockHistory(unit=[*"aaab"], time=[1, 3, 9, 8], event=events)
    assert table("Truck,time,event|a,1,shock|a,3,shock|a,9,failed|b,8,censored") == expected
    modes = {1: "shock", 2: "failed", 0: "censored"}
    assert table("id,time,event|a,1,1|a,3,1|a,9,2|b,8,0", modes=modes) == expected


def test_readings_may_have_a_column_for_each_unit_or_each_time():
    expected = ss.DegradationReadings(unit=[*"AAB"], time=[250, 500, 250], level=[0.4, 0.9, 0.5])
    assert table("Hours,A,B|250,.4,.5|500,.9,") == expected
    assert table("Unit,250,500|A,.4,.9|B,.5,") == expected


@pytest.mark.parametrize("name", ["readings_total.csv", "readings_no_break_space.csv"])
def test_readings_gain_no_unit_from_a_total_or_a_stray_space(name):
    assert "4 units, 20 readings" in repr(ss.read(FILES / name))


def test_a_time_of_day_joins_its_date():
    log = ss.read(FILES / "log_clock_times.csv", time_unit="minutes", start="2024-01-05")
    assert log.time.tolist() == [510, 2 * 1440 + 850, 4 * 1440 + 540]


def test_a_date_of_entry_is_an_age():
    rows = "start,end,entry,failed|1-Jan-20,1-Jan-21,1-Feb-20,1|1-Mar-20,1-Apr-20,1-Feb-20,0"
    data = table(rows, time_unit="days")
    assert (data.time.tolist(), data.entry.tolist()) == ([366, 31], [31, 0])


@pytest.mark.parametrize(
    "aside", ["Total,30,9", "Mean,10,3", "# rig 4", "Note: a, b and c are new"]
)
@pytest.mark.parametrize("header", ["unit,time,size", "unit,time,level"])
def test_what_is_not_data_is_set_aside_with_a_note(header, aside):
    data = table(f"{header}|,(h),(mm)|a,5,1|a,10,3|b,15,5|{aside}")
    assert data.time.tolist() == [5, 10, 15]
    assert sorted(re.findall(r"line (\d): set aside", " ".join(notes_among(data._findings)))) == [
        "2",
        "6",
    ]


def test_a_unit_that_is_named_n_is_no_summary():
    assert len(table("unit,time,failed|L,5,1|M,9,0|N,9,0")) == 3


def test_a_row_of_errors_in_a_workbook_does_not_vanish():
    with pytest.raises(ss.DataError, match=r"line 3.*#DIV/0!"):
        read(workbook(A=[["time"], [5], ["#DIV/0!"], [7]]))


def test_a_list_of_times_is_of_failures():
    assert ss.read([3, 5, 4]) == ss.Lifetimes(time=[3, 5, 4], failed=[1, 1, 1])


def test_a_fleet_has_frequencies_but_no_totals_or_failed_units():
    model = ss.Exponential(scale=10)
    chance = 1 - np.exp(-0.5)
    with pytest.warns(ss.FitWarning, match="age alone"):
        grouped, totalled = (
            ss.forecast(model, FILES / f"fleet_{name}.csv", 5) for name in ("quantity", "total")
        )
    assert (grouped.expected, totalled.expected) == approx((140 * chance, 6 * chance))
    assert "set aside as a total" in repr(totalled)
    with pytest.raises(ss.DataError, match=r"line 3.*State is 'F'"):
        ss.forecast(model, FILES / "fleet_with_a_failed_unit.csv", 5)
    with pytest.warns(ss.FitWarning, match="frequency=Number"):
        ss.forecast(model, pd.DataFrame({"age": [1, 2], "Number": [40, 7]}), 5)


@pytest.mark.parametrize(
    ("name", "options", "summary", "covariates"),
    [
        ("alloy_a", {}, "Readings: 21 units", []),
        ("bearing_cage", {}, "1,703 units in 25 rows: 6 failed", []),
        ("circuit_breaker", {}, "4,204 units", []),
        ("danish_fire", {}, "2,167 shocks", []),
        ("device_a", {}, "165 units", ["celsius"]),
        ("device_b", {"columns": {"level": "powerdrop"}}, "34 units", ["celsius"]),
        ("drives", {}, "534 entered late", []),
        ("heat_exchanger", {}, "300 units in 9 rows: 11 failed (4 before a time, 7 in", ["plant"]),
        ("hf_action", {}, "ShockHistory: 426 units", ["trained", "over_60"]),
        ("integrated_circuit", {}, "4,156 units", []),
        ("shock_absorber", {"columns": {"cause": "mode"}}, "38 units: 11 failed", []),
        ("turbine_wheel", {}, "432 units", []),
        ("valve_seat", {"modes": {"replacement": "shock"}}, "ShockHistory: 41 units", []),
    ],
)
def test_public_files_have_their_published_sizes(name, options, summary, covariates):
    path = public(f"{name}.csv")
    with (
        warns("'inches' is read as the level", when=name == "alloy_a"),
        warns("No start was given", when=name == "danish_fire"),
        warns("Time is measured in days", when=name == "danish_fire"),
    ):
        data = ss.read(path, **options)
    assert summary in repr(data)
    assert list(data.covariates) == covariates
