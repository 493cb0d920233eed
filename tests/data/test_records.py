import pickle

import numpy as np
import pandas as pd
import pytest
from cases import CONSTANT

import ssfit as ss

WATCHED = {"time": [5, 6, 7], "shocks": [1, 2, 3], "mode": [1, 0, -1]}
INSPECTED = {"unit": list("aab"), "time": [1, 2, 1], "shocks": [3, 4, 0], "failed": [0, 1, 0]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [5, -6, 7]}, "row 1: time is negative"),
        ({"time": [5, 6, None]}, "row 2: time is missing"),
        ({"time": pd.array([5, pd.NA, 7])}, "row 1: time is missing"),
        ({"time": [5, np.inf, 7]}, "row 1: time is 'inf'"),
        ({"time": [5, "six", 7]}, "row 1: time is 'six'"),
        ({"time": [0, 6, 7]}, "row 0: time is 0"),
        ({"time": pd.to_timedelta([5, 6, 7], unit="h")}, "row 0: time holds timedelta"),
        ({"time": [5, 6]}, "differ in length"),
        ({"time": 5}, "one value for each row"),
        ({"time": np.ones((3, 2))}, "one value for each row"),
        ({"shocks": [1, 2.5, 3]}, "row 1: shocks is fractional"),
        ({"shocks": [1, -2, -3]}, "row 1: shocks is negative.*1 more row"),
        ({"shocks": [0, 2, 3]}, "row 0: the unit failed at a shock.*0 shocks"),
        ({"mode": [1, 2, 0]}, "row 1: mode '2' is unknown"),
        ({"mode": [True, False, True]}, "row 0: mode 'True' is unknown"),
        ({"mode": ["wear", "rust", "shock"]}, "row 1: mode 'rust' is unknown"),
        (
            {"time": pd.Series([5, 6, 7]), "shocks": pd.Series([1, 2, 3], index=[0, 2, 1])},
            "row 1: the indexes of time and shocks disagree",
        ),
        ({"time": pd.Series([5, -6, 7], index=["x", "y", "z"])}, "row y: time is negative"),
    ],
)
def test_bad_failure_records_name_the_row_and_the_cause(change, message):
    with pytest.raises(ss.DataError, match=message):
        ss.FailureRecords(**WATCHED | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shocks": [3, 2, 0]}, "row 1: the shocks of unit a decrease from 3 to 2"),
        ({"failed": [1, 1, 0]}, "row 1: unit a has a row at time 2, after its failure"),
        ({"time": [2, 1, 1], "shocks": [4, 3, 0]}, "row 0: unit a .* after its failure"),
        ({"time": [1, 1, 1]}, "row 1: unit a has two rows at time 1"),
        ({"unit": ["a", None, "b"]}, "row 1: unit is missing"),
        ({"failed": [0, -1, 0]}, "row 1: failed '-1' is unknown"),
    ],
)
def test_bad_inspections_name_the_row_and_the_cause(change, message):
    with pytest.raises(ss.DataError, match=message):
        ss.InspectionRecords(**INSPECTED | change)


@pytest.mark.parametrize(
    "records", [ss.FailureRecords(**WATCHED), ss.InspectionRecords(**INSPECTED)]
)
def test_records_are_immutable_and_survive_frames_files_and_pickles(records):
    records.to_frame().to_csv("records.csv", index=False)
    copy = pickle.loads(pickle.dumps(records))
    assert ss.read("records.csv") == ss.read(records.to_frame()) == copy == records
    with pytest.raises(ValueError, match="read-only"):
        copy.time[0] = 1
    with pytest.raises(AttributeError):
        records.time = None


def test_records_do_not_share_the_users_arrays():
    time = np.array([5.0, 6, 7])
    records = ss.FailureRecords(**WATCHED | {"time": time})
    time[0] = -1
    assert records.time[0] == 5


def test_a_repeated_unit_in_plan_i_is_pointed_out():
    frame = ss.datasets.mailbox().to_frame().assign(unit="same")
    assert "appears more than once" in str(ss.fit(CONSTANT, frame).warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "needs a header"),
        (b"time,shocks,mode\n", "at least one row"),
        (b"time,shocks,mode\n\n5,1,1\n\n-6,2,1\n", "data.csv, line 5: time is negative"),
        (b"time,shocks,mode\n5,1,1\n6,,1\n", "line 3: shocks is missing"),
        (b"time,shocks,mode\n5,5,1,1\n6,5,2,1\n", "line 2: there are 4 values"),
        (b"time,shocks,mode,time\n5,1,1,6\n", "more than one column named time"),
        (b"a,b\n1,2\n", "but needs time, shocks, mode"),
    ],
)
def test_a_bad_file_names_the_line_and_the_cause(content, message, tmp_path):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(ss.DataError, match=message):
        ss.read(tmp_path / "data.csv")


def test_labels_that_look_like_equal_numbers_stay_apart(tmp_path):
    (tmp_path / "a.csv").write_text("unit,time,shocks,failed\n1.1,1,2,0\n1.10,2,3,0\nNA,1,1,1\n")
    assert ss.read("a.csv", kind="inspections").unit.tolist() == ["1.1", "1.10", "NA"]


@pytest.mark.parametrize(
    ("plan", "arguments"),
    [
        (ss.PlanI, {"units": 0}),
        (ss.PlanI, {"units": 2.5}),
        (ss.PlanI, {"units": 2, "end": -1}),
        (ss.PlanI, {"units": 2, "end": [1, 2, 3]}),
        (ss.PlanII, {"units": 2, "inspections": []}),
        (ss.PlanII, {"units": 2, "inspections": [2, 1]}),
        (ss.PlanII, {"units": 2, "inspections": [[1, 2]]}),
    ],
)
def test_an_impossible_plan_is_refused(plan, arguments):
    with pytest.raises(ss.DataError):
        plan(**arguments)
