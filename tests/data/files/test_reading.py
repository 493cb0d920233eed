"""Files as people save them: the same records as a clean file gives, or an error that helps."""

import io
import sys
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, freed, public
from pytest import approx
from writing import read, workbook

import ssfit as ss

CLEAN = "unit,time,shocks,mode\nZürich,1234.5,1220,1\nb,80.25,45,0\nc,12000,3,-1\n"
EXPECTED = ss.FailureRecords(
    unit=["Zürich", "b", "c"], time=[1234.5, 80.25, 12000], shocks=[1220, 45, 3], mode=[1, 0, -1]
)
GERMAN = "unit;time;shocks;mode\nZürich;1.234,5;1.220;1\nb;80,25;45;0\nc;12.000;3;-1\n"


ROWS = [["unit", "time", "shocks", "mode"], *EXPECTED.to_frame().to_numpy().tolist()]
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "spaces in thousands": GERMAN.replace(".", "\u202f"),
    "quoted thousands": CLEAN.replace("1234.5,1220", '"1,234.5","1,220"'),
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("80.25", '"80,25"'),
    "titles": 'Test 7, by time; "final"\n\nunit,kg\n' + CLEAN,
    "empty rows and columns": "".join(f",{row},,\n,,,,,,\n\n" for row in CLEAN.splitlines()),
    "a fenced table": f"```csv\n{CLEAN}```\n",
    "dashes for units": CLEAN.replace("mode\n", "mode\n-,-,-,-\n"),
    "full-width digits": CLEAN.replace("80.25", "\uff18\uff10\uff0e25"),
    "a saved index": EXPECTED.to_frame().to_csv(),
    "remarks": CLEAN.replace("mode\n", "mode,remark\n").replace(",0\n", ',0,"a, b\nc"\n'),
    "headers": CLEAN.replace("unit,time,shocks,mode", " Serial No.,Time (h),N_Shocks,DELTA"),
    "words": CLEAN.replace(",1\n", ",Shock\n")
    .replace(",0\n", ", wear\n")
    .replace("-1", "censored"),
    "workbook": workbook(
        Notes=[["Read me"]], Data=[["Title"], [], *([None, *row] for row in ROWS)]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(form):
    assert read(FORMS[form]) == EXPECTED


@pytest.mark.parametrize(("label", "page"), [("Zürich", "cp1252"), ("Москва завод", "cp1251")])
def test_a_code_page_is_guessed_aloud_or_named(label, page):
    content = CLEAN.replace("Zürich", label).encode(page)
    with pytest.warns(ss.FitWarning, match="encoding"):
        assert read(content).time.tolist() == EXPECTED.time.tolist()
    assert read(content, encoding=page).unit[0] == label
    assert len(read("time (µs),failed\n1,1\n".encode("cp1252"))) == 1


@pytest.mark.parametrize(
    ("content", "message", "options", "times"),
    [
        ("time;failed\n1.234;1\n2.500;0", "line 2.*decimal=", {"decimal": ","}, [1234, 2500]),
        ('time,failed\n"1,234",1\n7,0', "line 2.*decimal=", {"decimal": "."}, [1234, 7]),
        (
            "time,shocks,mode\n1,3,1\n2,3,2",
            "line 3.*modes=",
            {"modes": {1: "shock", 2: "wear"}},
            [1, 2],
        ),
        (
            "time,result\n1,1\n2,0",
            "'result'.*modes=",
            {"modes": {1: "failed", 0: "censored"}},
            [1, 2],
        ),
        ("Zeit,kaputt\n5,1", "columns=", {"columns": {"time": "zeit", "failed": "kaputt"}}, [5]),
        ("age,km,failed\n5,9,1", "'age', 'km'.*columns=", {"columns": {"km": "time"}}, [9]),
        ("id,time,failed,n\na,5,1,3", "shocks or units", {"columns": {"shocks": "n"}}, [5]),
        ("J,N1,N2\n3,4,6", "inspections=", {"inspections": [5, 9]}, [5, 9]),
        ("start,end,failed\n2024-01-01,2024-01-08,1", "time_unit=", {"time_unit": "weeks"}, [1]),
        (workbook(A=ROWS, B=ROWS[:2]), "several sheets.*sheet=", {"sheet": "b"}, [1234.5]),
    ],
    ids=range(10),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, message, options, times):
    with pytest.raises(ss.DataError, match=message):
        read(content)
    assert read(content, **options).time.tolist() == times


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time;failed\n1,5;1\n2.25;1", "line 3: time is '2.25'"),
        ("time,shocks,mode,cost\n5,1,1,1\n6,1,0\n", "line 3: there are 3 values"),
        ('time,shocks,mode,x\n5,1,1,"\n6,1,0,a\n7,1,0,"\n', "stray quote"),
        ("time,shocks,mode,failed\n5,1,0,0", "disagree"),
        ("time,failed\n5,1\nsix,1", "line 3"),
        (workbook(A=[[], *ROWS, ["d", -1, 1, 1]]), "line 6: time is negative"),
        (workbook(A=ROWS)[:-50], "not a readable xlsx"),
        (bytes(range(256)), "neither text nor"),
    ],
    ids=range(8),
)
def test_a_faulty_file_names_the_place(content, message):
    with pytest.raises(ss.DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("header", "summary"),
    [
        ("mode", "2 failed at a shock, 1 by wear, 0 still"),
        ("delta", "2 failed at a shock, 1 by wear, 0 still"),
        ("failed", "2 failed, 1 still"),
        ("Event", "2 failed, 1 still"),
        ("censored", "1 failed, 2 still"),
    ],
)
def test_the_header_decides_what_zero_means(header, summary):
    assert summary in repr(read(f"time,shocks,{header}\n5,2,1\n6,2,0\n7,3,1"))


@pytest.mark.parametrize(
    "arrivals", [ss.Poisson(rate=0.3), ss.PowerLawPoisson(rate=0.1, exponent=1.5)]
)
def test_an_unrecorded_mode_has_the_sum_of_both_likelihoods(arrivals):
    model = ss.CumulativeDamage(
        arrivals, ss.Gamma(shape=2, scale=1), ss.ExponentialStrength(initial=90, rate=0.03)
    )
    shock, wear, either = (
        ss.fit(model, ss.FailureRecords(time=[50], shocks=[12], mode=[mode])).llf
        for mode in ("shock", "wear", "failed")
    )
    assert either == approx(np.logaddexp(shock, wear))


def test_records_without_modes_are_fitted_and_bootstrapped():
    truth = ss.CumulativeDamage(
        ss.Poisson(rate=0.3), ss.Exponential(scale=1), ss.ExponentialStrength(initial=90, rate=0.05)
    )
    frame = ss.simulate(truth, ss.PlanI(units=200, end=50), rng=1).to_frame()
    data = ss.read(frame.assign(event=frame.pop("mode") >= 0).drop(columns="unit"))
    fit = ss.fit(freed(truth), data)
    assert ss.read(data.to_frame()) == data
    assert (abs(fit.params - [1, 0.05, 0.3]) < 3 * fit.bse).all()
    assert ss.bootstrap(fit, 400, rng=1).bse.tolist() == approx(fit.bse.tolist(), rel=0.2)


def test_the_wide_mailbox_table_is_the_long_one():
    long = ss.datasets.mailbox_inspections()
    frame = long.to_frame()
    wide = frame.pivot(index="unit", columns="time", values="shocks").set_axis(
        [f"N{k}" for k in range(1, 8)], axis=1
    )
    wide.insert(0, "J", frame.groupby("unit").size() + ~frame.groupby("unit")["failed"].any())
    for table in (wide, wide.ffill(axis=1)):
        assert read(table.to_csv(), inspections=96 * np.arange(1, 8)) == long


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-03-01", "2024-03-14 12:00"),
        ("01.03.2024", "14.03.2024 12:00"),
        ("3/1/2024", "3/14/2024 12:00 PM"),
        ("1 Mar 2024", '"March 14, 2024 12:00"'),
        ("2024-03-01T01:00+01:00", "2024-03-14T12:00Z"),
    ],
)
def test_dates_give_ages(start, end):
    assert read(f"Start date,End date,failed\n{start},{end},1", time_unit="days").time == [13.5]


def test_day_and_month_are_never_guessed():
    content = "start,end,failed\n01/02/2024,01/03/2024,1\n01/02/2024,,0"
    with pytest.raises(ss.DataError, match=r"which is the day.*date_format="):
        read(content, time_unit="days", end="2024-04-01")
    for order, days in [("day-first", [29, 60]), ("month-first", [1, 90])]:
        assert (
            read(content, time_unit="days", date_format=order, end="2024-04-01").time.tolist()
            == days
        )
    with pytest.raises(ss.DataError, match="not a date"):
        read("start,end,failed\n13/02/2024,03/14/2024,1", time_unit="days")


def test_a_workbook_holds_dates_and_durations():
    dated = [["start", "end", "failed"], [datetime(2024, 1, 1), datetime(2024, 1, 2, 6), True]]
    for rows in (dated, [["time", "failed"], [timedelta(hours=30), True]]):
        assert read(workbook(A=rows), time_unit="hours").time == [30]


def test_a_log_takes_dates():
    content = "date,loss\n2024-01-03,5\n2024-01-09,2"
    log = read(content, time_unit="days", start="2024-01-01", end="2024-01-11", threshold=1)
    assert log == ss.ShockLog(time=[2, 8], size=[5, 2], end=10, threshold=1)
    with pytest.warns(ss.FitWarning, match="first shock"):
        assert read(content, time_unit="days").time.tolist() == [0, 6]


@pytest.mark.parametrize(
    ("name", "options", "summary"),
    [
        ("shock_absorber.csv", {}, "38 units: 11 failed"),
        ("gaas_laser.csv", {"columns": {"level": "increase_pct"}}, "15 units"),
        ("alloy_a.csv", {"columns": {"level": "inches"}}, "21 units"),
        ("danish_fire.csv", {"time_unit": "years", "start": "1980-01-01"}, "2,167 shocks"),
    ],
)
def test_third_party_files_are_read(name, options, summary):
    assert summary in repr(ss.read(public(name), **options))


def test_the_command_line_reads_standard_input_with_the_same_options(run, monkeypatch):
    text = (ROOT / "datasets/battery.csv").read_text().replace(",", ";").replace(".", ",")
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(text.replace("time", "Zeit").encode("utf-16")))
    )
    piped = run("fit - --column time=Zeit --json").out
    assert piped.replace("Zeit", "time") == run("fit battery.csv --json").out


def test_a_file_beyond_a_limit_is_refused_before_it_is_read():
    with Path("huge.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(ss.DataError, match="512 MiB"):
        ss.read("huge.csv")
    with pytest.raises(ss.DataError, match="more rows than the limit"):
        read(b"time,failed\n" + b"1,1\n" * (10**7 + 200))
    bomb = io.BytesIO()
    with (
        zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/a.xml", "w") as part,
    ):
        for _ in range(520):
            part.write(bytes(2**20))
    with pytest.raises(ss.DataError, match="unpacks to more"):
        read(bomb.getvalue())
    with pytest.raises(ss.DataError, match="stray cell"):
        read(workbook(A=[*ROWS, *[[]] * 5000, {"XFD": 1}]))


@pytest.mark.filterwarnings("ignore:f.csv is not UTF-8:ssfit.FitWarning")
@pytest.mark.parametrize("form", ["titles", "decimal commas", "remarks", "utf-16", "workbook"])
def test_a_damaged_file_keeps_every_row_or_raises_a_data_error(form):
    rng, content = np.random.default_rng(2), FORMS[form]
    content = content if isinstance(content, bytes) else content.encode()
    for _ in range(20 if form == "workbook" else 100):
        # A header that has lost its line end takes in the first row, which nothing can show.
        place = rng.choice(np.delete(np.arange(len(content)), content.index(b"\n")))
        damaged = (
            content[:place]
            + bytes([rng.choice(list(b'",;\n\t\0 x-.9\xff'))])
            + content[place + rng.integers(2) :]
        )
        with suppress(ss.DataError):
            assert len(read(damaged)) == 3, damaged


def test_a_column_that_changes_the_meaning_is_not_passed_over():
    frame = ss.datasets.mailbox_inspections().to_frame().rename(columns={"unit": "Mailbox"})
    with pytest.raises(ss.DataError, match=r"repeated inspections.*unit=Mailbox"):
        read(frame.to_csv(index=False))
    with pytest.warns(ss.FitWarning, match="unit=Truck"):
        read("Truck,time,size\nA,1,2\nA,3,1\nB,2,3\nB,5,1", end=9)


def test_a_fleet_is_held_to_its_fits_columns_and_unit_of_time():
    model = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
    ss.save(ss.fit(model, ss.read(ROOT / "datasets/battery.csv", time_unit="hours")), "fit.json")
    fit, fleet = ss.load("fit.json"), pd.DataFrame({"start": ["2024-03-01"], "Calls": [25]})
    options = {"end": "2024-03-03 12:00", "replicates": 9, "rng": 1}
    with pytest.raises(ss.DataError, match="in hours"):
        ss.forecast(fit, fleet, 10, time_unit="days", **options)
    with pytest.warns(ss.FitWarning, match="age alone.*'Calls'"):
        ss.forecast(fit, fleet, 10, **options)
    found = ss.forecast(fit, fleet, 10, columns={"shocks": "Calls"}, **options)
    assert found.expected == approx(1 - 0.2691541, abs=1e-5)
    with pytest.raises(ss.DataError, match="not in service"):
        ss.forecast(fit, pd.DataFrame({"age": [1, 2], "status": ["ok", "Failed"]}), 10)
