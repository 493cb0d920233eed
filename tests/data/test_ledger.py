"""Every row and column is used or accounted for, whatever the export's habits and its source."""

import gzip
import io
import json
import shutil
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from cases import ROOT, seeded, warns
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import ssfit as ss

MESSY = ROOT / "tests/files/messy"
CASES = json.loads((MESSY / "expected.json").read_text())
CLEAN = CASES["clean"]["read_events"]
WINDOW = {name: x for name, x in CLEAN.items() if name not in ("events", "register")}
LIVES = pd.DataFrame({"hours": [5.0, 8, 13, 21], "failed": [1, 1, 0, 1], "site": list("NSNW")})


def read_log(events="clean_events.csv", register="clean_register.csv", **options):
    events, register = (MESSY / x if isinstance(x, str) else x for x in (events, register))
    return ss.read_events(events, register=register, **WINDOW | options)


def heard(work):
    """The result, or None if it was refused, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as issued:
        try:
            found, refusal = work(), ""
        except ss.DataError as error:
            found, refusal = None, str(error)
    return found, " ".join([refusal, *(str(x.message) for x in issued)])


def figures(records):
    table = records.to_frame()
    ends = table[table["event"] != "shock"]
    return {
        "lives": len(ends),
        "failures": (ends["event"] == "failed").sum(),
        "shocks": len(table) - len(ends),
        "in_service": len(ss.forecast(ss.Exponential(scale=1), records, 1, steady=True).units),
        "time": (ends["time"] - ends["entry"]).sum(),
    }


@pytest.mark.parametrize("name", CASES)
def test_a_messy_export_is_read_rightly_or_its_fault_is_named(name):
    case = CASES[name]
    if "read_events" in case:
        records, said = heard(lambda: read_log(**case["read_events"]))
        found = figures(records)
    else:
        records, said = heard(lambda: ss.read(MESSY / case["read"]))
        if "or_with" in case and "repairs" in said:
            records, _ = heard(lambda: ss.read(MESSY / case["read"], **case["or_with"]))
        model, measure = (
            (ss.Poisson(), "rate") if "rate" in case else (ss.Exponential(), "mean_life")
        )
        fit = ss.fit(model, records)
        found = {"units": fit.nobs, measure: fit.params.iloc[0]}
    named = any(word in said for word in case.get("warns", case.get("or_warns", [])))
    assert named or found == approx({x: case[x] for x in found}, rel=1e-4)
    assert name != "clean" or not said


def test_where_drops_cancelled_orders_and_picks_assets_with_their_events():
    chosen = read_log("cancelled_orders_events.csv", where="Status not in ['can', 'Cancelled']")
    assert chosen == read_log()
    register = pd.read_csv(MESSY / "clean_register.csv", dtype=str).assign(Site=list("NS" * 6))
    north = read_log(register=register, where="Site = 'N' AND Type <> 'Inspection'")
    assert set(north.covariates["Site"]) == {"N"}
    assert {"left out by where", "the unit is left out by where"} <= set(north.set_aside["reason"])


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("site in ['N', 'W'] and not hours > 20", [5, 13]),
        ("5 < hours <= 13 or site == 'w'", [8, 13, 21]),
        ("`hours` * 2 - 1 != 15", [5, 13, 21]),
        ('"site" != "N"', [8, 21]),
    ],
)
def test_where_takes_comparisons_logic_arithmetic_and_quoted_names(where, kept):
    records = ss.read(LIVES, where=where)
    assert records.time.tolist() == kept
    assert len(records) + len(records.set_aside) == len(LIVES)


@pytest.mark.parametrize(
    "where",
    [
        "hours.real > 1",
        "open('x') == 1",
        "[x for x in site]",
        "colour == 'N'",
        "hours",
        "site > 1",
        "site == 'E'",
    ],
)
def test_where_refuses_what_is_no_condition_on_these_columns(where):
    with pytest.raises(ss.DataError, match="where"):
        ss.read(LIVES, where=where)


def test_a_mistyped_where_does_not_silence_the_doubt_of_a_status():
    orders = LIVES.assign(Workflow=["Closed", "Cancelled"] * 2)
    with warns("holds a status"):
        assert len(ss.read(orders, where="Workflow != 'Canceled'")) == 4


def test_a_formula_takes_a_quoted_level_and_is_saved():
    lives = pd.concat([LIVES, LIVES.assign(hours=[7, 3, 9, 11], failed=1)], ignore_index=True)
    fit = ss.fit(ss.Exponential(), lives, formulas={"scale": "I(site == 'N')"})
    ss.save(fit, "fit.json")
    assert fit.params["scale[I(site == 'N')]"] == approx(np.log((34 / 3) / (43 / 4)), abs=1e-6)
    assert ss.load("fit.json").at(site="W").model.scale == approx(43 / 4, rel=1e-6)


def test_the_command_shows_where_every_row_went(run):
    modes = ",".join(map("=".join, WINDOW["modes"].items()))
    command = (
        f"read {MESSY / 'clean_events.csv'} --register {MESSY / 'clean_register.csv'} --since "
        f"2021-01-01 --until 2023-01-01 --time-unit days --modes {modes}"
    )
    dates = pd.read_csv(MESSY / "clean_events.csv")["Date"]
    log = json.loads(run(f"{command} --json").out)["tables"][0]
    assert log["rows"] == len(dates) == log["used"] + sum(log["set_aside"].values())
    assert f"Date: date, from {dates.min()} to {dates.max()}" in run(command).out


STRAY_COLUMNS = {
    "Seen on": lambda size: pd.date_range("2021-03-01", periods=size).astype(str),
    "Record status": lambda size: np.resize(["Closed", "Cancelled", "Closed"], size),
    "Number of units": lambda size: np.resize([1, 4, 1, 2, 1], size),
    "Remark": lambda size: np.resize(["seen by Ops", "", "leak, minor"], size),
    "Zone": lambda size: np.resize(["A", "B"], size),
}
TABLES = [
    *(ROOT / "datasets" / x for x in ("battery.csv", "mailbox_inspections.csv")),
    *(
        ROOT / "tests/files" / x
        for x in ("lower_upper.csv", "life_table.csv", "nevada.csv", "start_stop.csv")
    ),
    *(
        ROOT / "tests/simulated" / x
        for x in ("imperfect_repairs.csv", "gamma_process.csv", "field_lives.csv")
    ),
    *(MESSY / x for x in ("inspected_once.csv", "clean_events.csv", "clean_register.csv")),
]


@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.stem)
@seeded(10)
@given(
    stray=st.sampled_from([*STRAY_COLUMNS, "Total", "Checked by the night shift"]),
    place=st.floats(0, 1),
)
def test_a_stray_row_or_column_changes_nothing_or_is_named(path, stray, place):
    def read(file):
        role = path.stem.removeprefix("clean_")
        return read_log(**{role: Path(file)}) if role in CLEAN else ss.read(file)

    table = pd.read_csv(path, dtype=str)
    if stray in STRAY_COLUMNS:
        table.insert(round(place * table.shape[1]), stray, STRAY_COLUMNS[stray](len(table)))
    else:
        table.loc[max(round(place * len(table)), 1) - 0.5] = [stray] + [None] * (table.shape[1] - 1)
    table.sort_index().to_csv("stray.csv", index=False)
    records, said = heard(lambda: read("stray.csv"))
    if records is None:
        assert stray in said or "line" in said
        return
    assert records == heard(lambda: read(path))[0] or stray in said or records.roles.get(stray)
    if stray in ("Seen on", "Record status"):
        assert stray in said
    assert stray in records.roles or len(records.set_aside) or stray in said


def test_other_libraries_files_and_frames_read_alike(monkeypatch, tmp_path):
    LIVES.to_parquet("lives.parquet")
    Path("lives.csv.gz").write_bytes(gzip.compress(text := LIVES.to_csv(index=False).encode()))
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy("lives.csv.gz", tmp_path / "home.csv.gz")
    ended = np.array(
        list(zip(LIVES["failed"], LIVES["hours"], strict=True)), [("Status", "?"), ("Days", "f8")]
    )
    for source in (
        "lives.parquet",
        "lives.csv.gz",
        "~/home.csv.gz",
        io.BytesIO(text),
        io.StringIO(text.decode()),
        polars.from_pandas(LIVES),
        polars.from_pandas(LIVES).lazy(),
        pyarrow.table(LIVES),
        LIVES.convert_dtypes(dtype_backend="pyarrow"),
        stats.CensoredData([5, 8, 21], right=[13]),
        ended,
    ):
        assert ss.fit(ss.Exponential(), source).params["scale"] == approx(47 / 3)
    decimals = LIVES.assign(load=[Decimal(x) for x in ("1.5", "2", "2.5", "1.0")])
    assert ss.read(decimals).covariates["load"].dtype == float


def test_arrow_dates_take_an_end():
    dates = {"start": ["2020-01-01"] * 2, "end": ["2020-01-11", None]}
    table = pd.DataFrame(dates).astype("timestamp[s][pyarrow]").astype("date32[pyarrow]")
    records = ss.read(table.assign(failed=[1, 0]), end="2020-01-31", time_unit="days")
    assert records.time.tolist() == [10, 30]


@pytest.mark.parametrize(
    ("moment", "hours"),
    [
        ({"date": "Thu Jan 02 2020 12:00:00 GMT+0200"}, 34),
        ({"date": "Thu Jan 02 2020 12:00:00 GMT+0100 (Central European Standard Time)"}, 35),
        ({"date": "2020-01-02 12:00 EST"}, 41),
        ({"date": "2020-01-02 12:00:00 CET"}, 35),
        ({"date": "2020-01-02", "time": pd.Timedelta(hours=12)}, 36),
        ({"date": 43832.5}, 36),
        ({"date": "2020-01-02 12:00 CST"}, None),
    ],
)
def test_a_time_of_day_and_its_zone_are_right_or_refused_by_name(moment, hours):
    log = pd.DataFrame([{"unit": "a", **moment}])
    span = {
        "start": "2020-01-01",
        "since": "2020-01-01",
        "until": "2020-01-03",
        "time_unit": "hours",
    }
    records, said = heard(lambda: ss.read_events(log, **span))
    assert records.time[0] == approx(hours) if hours else "CST" in said


@pytest.mark.parametrize("never", ["9999-12-31 23:59:59", "31/12/2999", "1899-12-30", "0001-01-01"])
def test_a_date_that_stands_for_no_end_leaves_a_unit_working(never):
    table = {"installed": ["2020-01-01"] * 3, "removed": ["2020-01-11", never, "2020-01-21"]}
    records, _ = heard(lambda: ss.read(table, end="2020-01-31", time_unit="days"))
    assert (records.time.tolist(), records.failed.tolist()) == ([10, 30, 20], [True, False, True])


def test_a_saved_fit_holds_its_register_once():
    rng, labels = np.random.default_rng(0), [f"A{k}" for k in range(200)]
    notes = {f"note {k}": [rng.bytes(12).hex() for _ in labels] for k in range(10)}
    pd.DataFrame({"unit": labels, "start": "2020-01-01", **notes}).to_csv("assets.csv", index=False)
    dates = np.datetime64("2020-01-02") + rng.integers(0, 900, 20_000)
    pd.DataFrame({"unit": rng.choice(labels, dates.size), "date": dates}).to_csv(
        "log.csv", index=False
    )
    records, _ = heard(lambda: ss.read_events("log.csv", register="assets.csv", time_unit="years"))
    ss.save(ss.fit(ss.Poisson(), records), "fit.json")
    saved, *files = (Path(x).stat().st_size for x in ("fit.json", "assets.csv", "log.csv"))
    assert saved < sum(files)
    pd.testing.assert_frame_equal(ss.load("fit.json").data.to_frame(), records.to_frame())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_a_full_disk_is_an_error_of_our_own():
    with pytest.raises(ss.DataError, match="No space"):
        ss.save(ss.fit(ss.Exponential(), LIVES), "/dev/full")


LOG, REGISTER = (pd.read_csv(MESSY / f"clean_{x}.csv", dtype=str) for x in ("events", "register"))
TRIPS = LOG[LOG["Type"] == "Trip"]
SERIALS = (pd.to_datetime(REGISTER["Retired"]) - pd.Timestamp("1899-12-30")).dt.days


@pytest.mark.parametrize("never", ["2958465", "00000000", "29991231", "1/0/1900", "2079-06-06"])
def test_other_spellings_of_not_yet(never):
    assert figures(read_log(register=REGISTER.fillna(never))) == figures(read_log())


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"events": LOG.assign(is_deleted=(LOG.index % 9 == 0) * 1)}, "is_deleted"),
        ({"events": LOG.assign(State=np.where(LOG.index % 9, "COMP", "CAN"))}, "State"),
        ({"events": LOG.assign(Occurrences=LOG.index % 3 + 1)}, "Occurrences"),
        (
            {
                "events": LOG.assign(Status=np.resize(["COMP", "CAN", "Void"], len(LOG))),
                "where": "Status != 'CAN'",
            },
            "Void",
        ),
        (
            {
                "events": LOG.assign(Area=np.where(LOG["Asset"].astype(int) < 40, "N", "S")),
                "where": "Area == 'N'",
            },
            "stay in the register",
        ),
        (
            {
                "events": pd.concat([LOG.assign(Craft="M"), TRIPS.assign(Craft="E")]).rename(
                    columns={"Order": "AUFNR"}
                )
            },
            "AUFNR",
        ),
        ({"register": REGISTER.drop(columns="Retired").assign(Deactivated=SERIALS)}, "Deactivated"),
        ({"register": REGISTER.replace({REGISTER["Installed"][2]: "1969-12-31 19:00"})}, "no date"),
    ],
)
def test_what_could_change_a_logs_answer_is_named(changes, said):
    assert said in heard(lambda: read_log(**changes))[1]


def test_a_time_of_day_belongs_to_the_day_as_it_was_written():
    log = {
        "unit": [1],
        "date": ["2020-02-02T00:00:00+01:00"],
        "time": ["12:00"],
        "event": ["failed"],
    }
    register = {"unit": [1], "start": ["2020-02-01"]}
    window = {"since": "2020-02-01", "until": "2020-03-01", "time_unit": "hours"}
    assert heard(lambda: ss.read_events(log, register=register, **window))[0].time.tolist() == [36]


def test_a_life_table_with_withdrawals_follows_the_same_units():
    counts = {"Inspected": [50, 47, 41], "Failed": [1, 3, 9], "Withdrawn": [2, 3, 32]}
    table = pd.DataFrame({"Hours": [100, 200, 300], **counts})
    tables = table, table.rename(columns={"Inspected": "At risk"})
    found, expected = (heard(lambda x=x: ss.read(x))[0].to_frame() for x in tables)
    pd.testing.assert_frame_equal(found, expected)
    running = {"Hours": [100, 200, 300], "Inspected": [50] * 3, "Failed": [1, 4, 13]}
    assert "inspected again" in heard(lambda: ss.read(running))[1]


def test_a_quarter_among_months_is_a_subtotal():
    chart = pd.read_csv(MESSY / "nevada_subtotal.csv")
    found, expected = (ss.read(x) for x in (chart.rename(columns={"Q1 total": "Qtr 1"}), chart))
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())


def test_where_takes_a_day_a_year_and_a_doubled_quote():
    lives = LIVES.assign(seen=[f"202{k}-02-01 12:00" for k in range(4)], site=["O'Neil", *"SNW"])
    for where, left in [("seen != '2021-02-01'", 3), ("seen >= 2022", 2), ("site != 'O''Neil'", 3)]:
        assert len(heard(lambda x=where: ss.read(lives, where=x))[0].time) == left
