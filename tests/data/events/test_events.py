"""A register and a log give the lives that can be worked out from them by hand."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, public, warns
from pytest import approx

import ssfit as ss

FILES = ROOT / "tests/files"
MODES = {"Trip": "shock", "Breakdown": "failed", "Overhaul": "installed", "Inspection": "ignore"}
WINDOW = {"since": "2020-01-01", "until": "2023-01-01", "time_unit": "days"}
PUMPS = WINDOW | {
    "events": FILES / "pumps_work_orders.csv",
    "register": FILES / "pumps_register.csv",
    "modes": MODES,
    "columns": {
        "unit": ["Equipment", "Asset No"],
        "date": "Reported",
        "event": "Work type",
        "start": "Commissioned",
        "end": "Retired",
    },
}
COMMAND = (
    "work_orders.csv --register assets.csv --since 2020-01-01 --until 2023-01-01 --time-unit days "
    "--modes Trip=shock,Breakdown=failed,Overhaul=installed,Inspection=ignore --model weibull"
)
ONE = "unit,start,end|A,2020-01-01,"


def read(log, register=ONE, **options):
    """Records from two files, whose lines are parted here by bars."""
    for name, text in {"log.csv": log, "register.csv": register or ""}.items():
        Path(name).write_text(text.replace("|", "\n"), encoding="utf-8")
    return ss.read_events("log.csv", register=register and "register.csv", **WINDOW | options)


def rows(records):
    return list(zip(records.unit, records.time.round(6), records.event, strict=True))


def test_the_pumps_export_gives_the_lives_counted_by_hand():
    records = ss.read_events(**PUMPS)
    events = pd.Series(records.event).value_counts()
    assert (events["failed"], events["shock"], records._in_service().sum()) == (2, 7, 3)
    assert records.counted_from == "entry"
    fit = ss.fit(ss.Exponential(), records)
    assert (fit.nobs, fit.params["scale"]) == (7, approx(2298.019))
    lines = records.set_aside.groupby("file")["line"].agg(list).to_dict()
    assert lines == {"pumps_work_orders.csv": [5, 10, 11, 13, 17], "pumps_register.csv": [6, 7]}
    assert "5 of 16 rows" in " ".join(str(fit.summary()).split())
    assert list(records.covariates) == ["Description", "Site"]
    assert list(records._labels_of_units()[records._in_service()]) == ["P-101", "P-102", "P-107"]


def test_the_columns_are_found_from_their_values():
    assert ss.read_events(**PUMPS | {"columns": None}) == ss.read_events(**PUMPS)


def test_frames_and_the_sheets_of_one_workbook_read_as_the_files_do():
    log = pd.read_csv(PUMPS["events"], parse_dates=["Reported"])
    register = pd.read_csv(PUMPS["register"], parse_dates=["Commissioned", "Retired"])
    expected = ss.read_events(**PUMPS)
    frames = {"events": log, "register": register.set_index("Asset No")}
    assert ss.read_events(**PUMPS | frames) == expected
    twice = pd.concat([pd.read_csv(PUMPS["register"], keep_default_na=False)] * 2)
    assert ss.read_events(**PUMPS | {"register": twice, "columns": None}) == expected
    with pd.ExcelWriter("export.xlsx") as book:
        register.to_excel(book, sheet_name="Assets", index=False)
        log.to_excel(book, sheet_name="Orders", index=False)
    assert ss.read_events(**PUMPS | dict.fromkeys(frames, "export.xlsx")) == expected


def test_dates_and_rows_set_aside_survive_saving():
    records = ss.read_events(**PUMPS)
    ss.save(ss.fit(ss.Exponential(), records), "fit.json")
    for back in (ss.load("fit.json").data, pickle.loads(pickle.dumps(records))):
        pd.testing.assert_frame_equal(back.set_aside, records.set_aside)
        assert back.as_of(date="2021-06-01") == records.as_of(date="2021-06-01")
        assert back._in_service().sum() == 3


@pytest.mark.parametrize("date", ["2021-02-20", "2022-01-01", "2023-01-01"])
def test_records_as_of_a_date_are_those_read_until_it(date):
    cut, short = ss.read_events(**PUMPS).as_of(date=date), ss.read_events(**PUMPS | {"until": date})
    assert (list(cut.time), list(cut.event)) == (list(short.time), list(short.event))
    assert list(cut._in_service()) == list(short._in_service())


def test_plain_records_keep_their_dates_and_set_nothing_aside():
    starts = ["2020-01-01", "2020-01-21", "2020-02-10"]
    ends = ["2020-03-01", "2020-01-26", "2020-04-01"]
    frame = pd.DataFrame({"start": starts, "end": ends, "failed": [1, 1, 0]})
    records = ss.read(frame, time_unit="days")
    then = records.as_of(date="2020-01-31")
    assert (list(then.time), list(then.failed)) == ([30, 5], [False, True])
    assert records.set_aside.empty
    assert list(records.set_aside) == ["file", "line", "reason"]


@pytest.mark.parametrize(
    ("log", "options"),
    [
        ("unit,date|A,2020-01-14 06:00|A,2020-02-03 12:00", {}),
        ("unit,date|A,2020-01-14T08:00+02:00|A,2020-02-03T07:00-05:00", {}),
        ("unit;date|A;14.01.2020 06:00|A;03.02.2020 12:00", {}),
        ("unit,date|A,1/14/2020 6:00 AM|A,2/3/2020 12:00 PM", {}),
        ("unit,date,time|A,2020-01-14,06:00|A,2020-02-03,12:00", {}),
        ("unit,date|A,202001140600|A,202002031200", {"date_format": "%Y%m%d%H%M", "start": "2020"}),
        ("unit,date|,(yyyy-mm-dd)|A,2020-01-14 06:00|A,2020-02-03 12:00", {}),
        ("Trips||unit,Seen| a ,2020-01-14 06:00|A,2020-02-03 12:00||Total,2", {}),
    ],
)
def test_dates_may_be_written_in_many_ways(log, options):
    records = read(log, None if "start" in options else ONE, **options)
    assert list(records.time) == [13.25, 33.5, 1096]


def test_at_one_instant_a_shock_comes_before_a_failure_and_that_before_an_installation():
    log = "unit,date,event|A,2020-01-11,installed|A,2020-01-11,failed|A,2020-01-11,shock"
    first = "A (life 1)"
    assert rows(read(log)) == [(first, 10, "shock"), (first, 10, "failed"), ("A", 1086, "censored")]


def test_events_before_the_window_still_begin_and_end_lives():
    log = "unit,date,event|A,2019-12-22,installed|B,2019-06-01,failed"
    records = read(log, "unit,start|A,2018-01-01|B,2018-01-01")
    assert (rows(records), list(records.entry)) == ([("A", 1106, "censored")], [10])


def test_a_failure_on_the_day_of_retirement_is_a_failure():
    records = read("unit,date,event|A,2020-01-11 06:00,failed", f"{ONE}2020-01-11")
    assert rows(records) == [("A", 10.25, "failed")]


def test_numbers_match_however_they_are_written_and_keep_their_zeros():
    register = "unit,start,end|7,2020-01-01,9999-12-31|8,2020-01-01,NULL"
    assert list(read("unit,date|7.0,2020-01-11", register).unit) == [7, 7, 8]
    assert list(read("unit,date|07,2020-01-11", "unit,start|07,2020-01-01").unit) == ["07", "07"]


def test_a_repeated_asset_counts_once_and_a_label_may_pass_to_a_new_one():
    register = "unit,start,end,size|A,2020-02-01,,2|A,2020-01-01,2020-01-21,1|a,2020-02-01,,2"
    records = read("unit,date|A,2020-01-11|A,2020-02-03", register)
    assert list(records.time) == [2, 1065, 10, 20]
    assert list(records.covariates["size"]) == [2, 2, 1, 1]
    assert records.set_aside.to_numpy().tolist() == [
        ["register.csv", 4, "a repeat of an earlier row"]
    ]


def test_without_a_register_the_log_gives_the_starts():
    log = "unit,date,event|A,2020-01-01,installed|A,2020-01-11,failed|B,2020-01-05,shock"
    records = read(log, None, since=None, until=None)
    assert rows(records) == [("A", 10, "failed")]
    assert list(records.set_aside["reason"]) == ["the unit has no start"]
    joined = read("unit,date,new|A,2020-01-11,2020-01-01", None, columns={"start": "new"})
    assert list(joined.time) == [10, 1096]


def test_an_asset_with_no_start_is_no_note_and_lives_from_its_installation():
    register = "site,unit,start|North yard,A,2020-01-01|Old pump house,B,|South yard,C,2020-01-01"
    assert list(read("unit,date,event|B,2022-12-31,installed", register).time) == [1096, 1, 1096]


@pytest.mark.parametrize(
    ("log", "register", "options", "message"),
    [
        ("unit,date,event|A,2020-02-01,Leak|A,2020-03-01,|A,2020-04-01,PM", ONE, {}, "line 2.*"
         "'Leak', 'PM', a blank"),
        ("unit,date|A,2020-02-01", ONE, {"modes": {"Trip": "shock"}}, "holds the kinds of event"),
        ("unit,date|A,2020-02-01", ONE, {"modes": {"Trip": "new"}}, "not 'new'"),
        ("unit,date|A,01/02/2020", ONE, {}, "which is the day"),
        ("unit,date|A,2020-02-01|A,soon", ONE, {}, "line 3: date is 'soon'"),
        ("unit,Raised,Closed|A,2020-02-01,2020-02-02", ONE, {}, "several columns of dates"),
        ("unit,date|A,2020-02-01", f"{ONE}|A,2020-01-05,", {}, "line 3.*also at.*line 2"),
        ("unit,date|A,2020-02-01", "unit,Bought|A,2020-01-01", {}, "start=Bought"),
        ("unit,date|B,2020-02-01", ONE, {"columns": {"unit": "unit"}}, "No unit of the log"),
        ("unit,date|A,2020-02-01", ONE, {"columns": {"unit": "Tag"}}, "no column 'Tag'"),
        ("unit,date|A,2020-02-01", None, {}, "Nothing says when a unit was new"),
        ("unit,date|A,2020-02-01", ONE, {"time_unit": None}, "time_unit="),
        ("unit,date|A,2020-02-01", ONE, {"since": "2024-01-01"}, "must be before until"),
        ("unit,date|A,2020-02-01", ONE, {"since": "2018", "until": "2019"}, "No unit was in"),
    ],
)  # fmt: skip
def test_an_export_that_is_unclear_is_refused_with_the_way_out(log, register, options, message):
    with pytest.raises(ss.DataError, match=message):
        read(log, register, **options)


@pytest.mark.parametrize(
    ("log", "register", "message"),
    [
        ("unit,date,event|A,2020-02-01,failed|A,2020-03-01,failed", ONE, "If it was repaired"),
        ("unit,date,event|A,2020-02-01,shock|A,,failed", ONE, "1 failure.*no date"),
        ("unit,date|A,2020-02-01", "unit,start,Retired|A,2020-01-01,yes", "write it as dates"),
        ("unit,date,Job|A,2020-02-01,Trip|A,2020-03-01,Breakdown", ONE, "event=Job"),
        ("WO,unit,date|1,A,2020-02-01|1,A,2020-02-01", ONE, "line 3 repeats"),
        (
            "unit,date|A,2020-02-01",
            "unit,start,Sold|A,2020-01-01,|B,2020-01-01,2021-01-01",
            "=Sold",
        ),
    ],
)
def test_what_may_change_the_answer_is_warned_of(log, register, message):
    with warns(message):
        read(log, register)


def steady_fleet(start, retired=None):
    """Forty units with a shock among them every third day of the window, and one stray before."""
    dates = pd.date_range("2020-01-01", "2022-12-31", freq="3D").insert(0, "2012-05-05")
    return {
        "events": pd.DataFrame({"unit": np.arange(len(dates)) % 40, "date": dates}),
        "register": pd.DataFrame(
            {"unit": range(40), "start": start, "end": [retired] + [None] * 39}
        ),
        "time_unit": "days",
    }


def test_a_log_that_began_late_needs_since_and_suggests_it():
    fleet = steady_fleet("2010-01-01", retired="2022-12-01")
    with pytest.raises(ss.DataError, match=r"--since 2020-01-01"):
        ss.read_events(**fleet)
    with warns("--since 2020-01-01"):
        ss.read_events(**fleet, since="2015-01-01")
    with warns("--until 2022-12-31"):
        ss.read_events(**fleet, since="2020-01-01", until="2025-01-01")
    assert ss.read_events(**steady_fleet("2019-12-30")).counted_from == "new"


def test_an_old_fleet_with_no_retired_unit_may_be_the_survivors():
    with warns("only survivors"):
        ss.read_events(**steady_fleet("2010-01-01"), since="2020-01-01")


def test_the_command_line_reads_a_log_and_spares_its_register(run):
    result = run(f"fit {COMMAND} --save fit.json")
    assert result.code == 0
    assert "Set aside in work_orders.csv" in result.err
    assert ss.load("fit.json").data == ss.datasets.pumps()
    assert run(f"fit {COMMAND} --save assets.csv").code == 2
    assert "does not apply" in run(f"fit {COMMAND} --end 2023-01-01").err
    Path("fleet.csv").write_text("unit,age\nnew,100\n")
    assert "new" in run(f"predict {COMMAND} --fleet fleet.csv --horizon 365").out
    assert "saved fit" in run("fit fit.json --until 2022-01-01").err


def test_the_water_mains_match_an_independent_fit_forecast_and_backtest():
    with warns("only survivors|could not be used|CANCELLED") as caught:
        records = ss.read_events(
            public("water_main_breaks.csv"),
            register=public("water_mains.csv"),
            since="1997-01-01",
            until="2022-01-01",
            time_unit="years",
            columns={"unit": ["ASSETID", "WATMAINID"], "start": "INSTALLATION_DATE"},
        )
    assert any("only survivors" in str(warning.message) for warning in caught)
    model = ss.PowerLawPoisson(dispersion=None)
    fit = ss.fit(model, records, formulas={"rate": "log(Shape__Length)"})
    assert (fit.nobs, (records.event == "shock").sum()) == (15536, 1890)
    assert fit.llf == approx(-8840.709254, abs=1e-3)
    names = ["exponent", "dispersion", "rate[log(Shape__Length)]"]
    assert list(fit.params[names]) == approx([2.40759, 2.30751, 0.358218], rel=1e-4)
    assert list(fit.bse[names]) == approx([0.06327, 0.1671, 0.0158], rel=3e-3)

    assert ss.forecast(fit, records, 5, rng=1).expected == approx(622.9, abs=0.05)
    test = ss.backtest(fit, horizon=4.999316, dates=["2017-01-01"])
    assert "held at 1 of 1 cut" in " ".join(repr(test).split())
    assert len(test.predictions) == 13234
    assert list(test.scores.loc["model", ["expected", "observed"]]) == approx(
        [597.9, 369], abs=0.05
    )
    assert test.caught(0.05) == approx(0.556, abs=5e-4)
