"""Lists of repairs in the forms in which people keep them, and their mean count."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, records_of, warns
from pytest import approx

import ssfit as ss

REFERENCE = json.loads((ROOT / "tests/reference/repairs.json").read_text())


def frame(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


def rate(records):
    return ss.fit(ss.Poisson(), records).params["rate"]


def test_an_overhaul_begins_a_new_life_whether_or_not_the_counter_is_reset():
    events = ["repair", "overhaul", "repair", "repair", "end"]
    running = ss.read({"pump": ["P"] * 5, "hours": [30, 100, 120, 170, 190], "event": events})
    assert running.unit.tolist() == ["P (life 1)"] * 2 + ["P"] * 3
    assert running.time.tolist() == [30, 100, 20, 70, 90]
    assert ss.forecast(ss.Poisson(rate=1), running, 1).units["age"].tolist() == [90]
    with warns("falls after overhauls"):
        assert (
            ss.read({"pump": ["P"] * 5, "hours": [30, 100, 20, 70, 90], "event": events}) == running
        )


def test_dated_overhauls_restart_the_calendar_too():
    dates = ["2020-01-11", "2020-02-01", "2020-02-06"]
    log = {"unit": [1] * 3, "date": dates, "event": ["repair", "PM", "repair"]}
    span = {"start": "2020-01-01", "end": "2020-03-01", "time_unit": "days"}
    records = ss.read(log, modes={"PM": "overhaul"}, **span)
    assert records.time.tolist() == [10, 31, 5, 29]
    assert records.as_of(date="2020-02-11").time.tolist() == [10, 31, 5, 10]


def test_records_with_no_last_row_end_at_their_last_event_unless_an_end_is_given():
    log = frame(
        "Truck Hours Event",
        (1, 10, "repair"),
        (1, 40, "repair"),
        (2, 0, "repair"),
        (2, 20, "repair"),
    )
    with warns("taken to end at its last event"):
        assert rate(ss.read(log)) == approx(4 / 60)
    assert rate(ss.read(log, end=50)) == approx(4 / 100)
    assert rate(ss.read(log.assign(End=[45, 45, 35, 35]))) == approx(4 / 80)


def test_a_column_that_numbers_the_repairs_does_not_count_them():
    log = {"unit": [1, 1, 1, 1, 2, 2], "time": [1, 2, 3, 4, 2, 5], "event": ["repair"] * 6}
    assert rate(ss.read(log | {"Repair": [1, 2, 3, 4, 1, 2]}, end=6)) == approx(6 / 12)
    assert rate(ss.read(log | {"Repairs": [1, 3, 0, 1, 2, 1]}, end=6)) == approx(8 / 12)


def test_gaps_count_in_the_fit_the_forecast_and_the_mean_count_and_are_saved():
    spans = [("a", 0, 2, "repair"), ("a", 2, 3, "end"), ("a", 6, 8, "repair"), ("a", 8, 10, "end")]
    records = ss.read(
        frame("id start stop event", *spans, ("b", 0, 5, "repair"), ("b", 5, 10, "end"))
    )
    ss.save(ss.fit(ss.Poisson(), records), "fit.json")
    for same in (records, ss.load("fit.json").data, ss.read(records.to_frame())):
        assert rate(same) == approx(3 / 17)
    assert rate(records.as_of(age=5)) == approx(2 / 8)
    assert ss.mean_count(records, [2, 5, 8])["estimate"].tolist() == approx([0.5, 1.5, 2])
    # With a gamma factor, a unit's rate is (1 + d n) / (1 + d exposure) times the mean.
    each = ss.forecast(ss.MixedPoisson(rate=1, dispersion=1), records, 1).each
    assert each.to_dict() == approx({"a": 3 / 8, "b": 2 / 11})
    for model in (ss.VirtualAge(ss.Weibull()), ss.ExtremeShock(ss.Poisson(), ss.Exponential(), 1)):
        with pytest.raises(ss.ModelError, match="gaps"):
            ss.fit(model, records)


def test_a_true_model_with_gaps_draws_no_warning_and_resamples_with_them():
    rng, rows = np.random.default_rng(1), []
    for unit in range(150):
        for start, stop in ((0, 2), (rng.uniform(4, 8), 10)):
            edges = np.r_[start, np.sort(rng.uniform(start, stop, rng.poisson(stop - start))), stop]
            rows += [(unit, a, b, "end" if b == stop else "repair") for a, b in pairwise(edges)]
    fit = ss.fit(ss.Poisson(), frame("id start stop event", *rows))
    assert not fit.warnings
    assert "not shown" in str(fit.summary())
    assert ss.bootstrap(fit, 50, rng=1).params["rate"].mean() == approx(
        fit.params["rate"], rel=0.02
    )


@pytest.mark.parametrize("name", ["mean count", "mean cost"])
def test_the_mean_count_matches_the_reference(name):
    wanted = REFERENCE[name]["mean_count"]
    found = ss.mean_count(records_of(REFERENCE[name]), wanted["times"], of=wanted.get("of"))
    assert found["estimate"].tolist() == approx(wanted["estimate"], rel=1e-6)
    assert found["se"].tolist() == approx(wanted["se"], rel=5e-4)


def test_the_mean_count_allows_for_late_entry_and_names_ages_that_no_one_watched():
    log = {
        "unit": [1, 1, 1, 2, 2],
        "time": [3, 7, 9, 6, 9],
        "event": ["shock", "shock", "end", "shock", "end"],
    }
    found = ss.mean_count(log | {"entry": [0, 0, 0, 5, 5]}, [4, 8, 20])
    assert found["estimate"].tolist() == approx([1, 2, np.nan], nan_ok=True)
    with warns("No unit was watched between the ages 0 and 2"):
        ss.mean_count(log | {"entry": [2, 2, 2, 5, 5]})


def test_costs_stay_with_the_events_of_a_log_and_its_word_names_them():
    dates = ["2020-01-05", "2020-01-09", "2020-01-07"]
    log = pd.DataFrame(
        {"unit": ["a", "a", "b"], "date": dates, "event": "Repair", "Cost": [10, 30, 5]}
    )
    records = ss.read_events(log, start="2020-01-01", until="2020-01-11", time_unit="days")
    fit = ss.fit(ss.Poisson(), records)
    ss.save(fit, "fit.json")
    for same in (records, ss.load("fit.json").data, records.as_of(age=9)):
        assert ss.mean_count(same, [5, 9], of="Cost")["estimate"].tolist() == approx([5, 22.5])
    assert "shock" not in f"{fit.summary()}{ss.forecast(fit, records, 5)}".lower()
    assert ss.plot.shocks(fit, of="Cost").get_ylabel() == "Mean Cost of repairs"


def test_work_orders_with_no_start_are_refused_with_advice_that_works(run):
    dates = pd.date_range("2020-01-10", periods=40, freq="9D")
    pd.DataFrame({"Asset": ["a", "b"] * 20, "Date": dates, "Event": "Repair"}).to_csv(
        "wo.csv", index=False
    )
    assert "--start" in run("fit wo.csv --time-unit days").err
    assert "40 repairs" in run("fit wo.csv --time-unit days --start 2020-01-01").out
    assert "--start" in run("fit wo.csv --time-unit days --since 2020-01-01").err
    assert (
        "40 repairs" in run("fit wo.csv --time-unit days --since 2020-01-01 --start 2020-01-01").out
    )


def test_a_machine_has_no_life_before_it_was_installed():
    rows = [(1, 100, "installed"), (1, 105, "repair"), (1, 120, "end")]
    assert rate(ss.read(frame("unit time event", *rows))) == approx(1 / 20)


def test_a_rows_cost_is_that_of_all_its_repairs():
    rows = [(1, 5, 2, 100, 20), (2, 4, 3, 60, 20), (3, 9, 1, 7, 20)]
    records = ss.read(frame("unit time repairs cost end", *rows), kind="history")
    assert ss.mean_count(records, of="cost")["estimate"].iloc[-1] == approx(167 / 3)
    with warns("no event"):
        ss.read(frame("unit time repairs cost end", *rows, (2, 7, 0, 5, 20)), kind="history")
