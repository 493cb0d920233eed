"""Random tables in random dialects read back, and no bytes raise anything but a DataError."""

import csv
import io
from contextlib import suppress

import numpy as np
import pytest
from cases import ROOT, seeded
from hypothesis import given
from hypothesis import strategies as st
from writing import read

import ssfit as ss
from ssfit.data._fleet import read_fleet
from ssfit.data.files._options import Options

one_of = st.sampled_from
OUTCOMES = [
    ("failed", "1", "0"),
    ("Censored", "no", "YES"),
    ("Status", "Failed", "Suspended"),
    ("State F or S", "F", "S"),
    ("event", "TRUE", "FALSE"),
]


@st.composite
def written(draw):
    """Random records, a file of them in a random style, and its decimal mark."""
    size, digits = draw(st.integers(1, 6)), draw(st.integers(0, 4))

    def column(values):
        return draw(st.lists(values, min_size=size, max_size=size))

    mark, decimal = draw(one_of(",;\t| ")), draw(one_of(".,"))
    group = draw(one_of(["", "\u00a0", ",."[decimal == ","]]))
    group = "" if mark == " " or (mark, decimal) == (",", ",") else group

    def numbers(values, digits=0):
        marks = {ord(","): group, ord("."): decimal}
        return [f"{x:,.{digits}f}".translate(marks) for x in values]

    facts = {"time": np.array(column(st.integers(1, 10**8))) / 10**digits}
    columns = [[draw(one_of(["time", "Time (h)", "AGE"])), *numbers(facts["time"], digits)]]
    for role, headers in ("frequency", ["Qty", "frequency"]), ("shocks", ["shocks", "Hits"]):
        if draw(st.booleans()):
            facts[role] = column(st.integers(1, 10**5))
            columns.append([draw(one_of(headers)), *numbers(facts[role])])
    if "shocks" in facts:
        facts["mode"] = column(one_of([-1, 0, 1]))
        words = draw(one_of([["0", "1", "-1"], ["Wear", "shock", "CENSORED"]]))
        columns.append([draw(one_of(["mode", "Delta"])), *(words[m] for m in facts["mode"])])
    else:
        facts["failed"], (header, yes, no) = column(st.booleans()), draw(one_of(OUTCOMES))
        columns.append([header, *(yes if failed else no for failed in facts["failed"])])
    if draw(st.booleans()):
        columns.append(["Pièce", *(f"p{k}" for k in range(size))])

    file, ending = io.StringIO(), draw(one_of(["\n", "\r\n", "\r"]))
    quoting = draw(one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(file, delimiter=mark, quoting=quoting, lineterminator=ending)
    file.write(draw(one_of(["", "A title, or two" + ending * 2, "# rig 4" + ending])))
    writer.writerows(zip(*draw(st.permutations(columns)), strict=True))
    file.write(draw(one_of(["", ending, ending + "Note: checked by two people"])))
    content = file.getvalue().encode(draw(one_of(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return (ss.FailureRecords if "mode" in facts else ss.Lifetimes)(**facts), content, decimal


@seeded(120)
@given(written())
def test_any_style_gives_the_right_records_or_asks_for_the_decimal_mark(case):
    records, content, decimal = case
    assert read(content, decimal=decimal) == records
    try:
        found = read(content)
    except ss.DataError as error:
        found = records if "decimal=" in str(error) else error
    assert found == records


HEADERS = (
    "unit time T shocks count Qty Weight entry lower upper time2 start end date mode failed event "
    "status Censor cause size level threshold J N1 N2 x 5"
)
CELLS = (
    "0|1|2|3|-1|7.5|1,5|1e999|12+|<4|[1, 2]|(1,5+]||NA|*|inf|#N/A|a|A|shock|wear|failed|censored|"
    'left|interval|F|S|Total|2024-01-31|1/2/24|08:30|0830|(h)|# c|"'
)
SAMPLES = [path.read_bytes() for path in sorted((ROOT / "tests/files").glob("*.csv"))]


@st.composite
def jumbled(draw):
    """Headers and cells that mean something to the reader, put together at random."""
    header = draw(st.lists(one_of(HEADERS.split()), min_size=1, max_size=5))
    size, cells = draw(st.integers(0, 5)), one_of(CELLS.split("|"))
    pools = [draw(st.lists(cells, min_size=1, max_size=3) | st.just(["1", "2"])) for _ in header]
    rows = [header, *([draw(one_of(pool)) for pool in pools] for _ in range(size))]
    return "\n".join(map(draw(one_of(",;\t ")).join, rows)).encode()


@st.composite
def damaged(draw):
    content = draw(one_of(SAMPLES))
    at = draw(st.integers(0, len(content)))
    return content[:at] + draw(st.binary(max_size=4)) + content[at + draw(st.integers(0, 9)) :]


# Random content may give cause for any of the reader's doubts.
@pytest.mark.filterwarnings("ignore::ssfit.FitWarning")
@seeded(250)
@given(st.binary() | st.text().map(str.encode) | jumbled() | damaged())
def test_any_bytes_give_records_or_a_data_error(content):
    with suppress(ss.DataError):
        read(content, time_unit="days")
    with suppress(ss.DataError):
        read_fleet("f.csv", Options(time_unit="days"))


@seeded(15)
@given(one_of(["old_excel.xls", "merged_labels.xlsx"]), st.integers(4, 4900), st.binary(max_size=9))
def test_a_damaged_workbook_gives_records_or_a_data_error(name, at, noise):
    content = (ROOT / "tests/files" / name).read_bytes()
    with suppress(ss.DataError):
        read(content[:at] + noise + content[at + len(noise) :])
