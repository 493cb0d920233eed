"""What a workbook holds that its cells do not show."""

import io
import zipfile
from datetime import time, timedelta

import pytest
from openpyxl import load_workbook
from writing import read, workbook

import ssfit as ss


def with_a_hidden_sheet(visible):
    sheets = workbook(Old=[["time", "failed"], [1, 1]], New=visible)
    book, file = load_workbook(io.BytesIO(sheets)), io.BytesIO()
    book["Old"].sheet_state, book.active = "hidden", 1
    book.save(file)
    return file.getvalue()


def test_a_hidden_sheet_never_competes_with_a_visible_one():
    assert read(with_a_hidden_sheet([["time"], [5], [6]])).time.tolist() == [5, 6]
    with pytest.warns(ss.FitWarning, match="sheet Old is hidden"):
        assert read(with_a_hidden_sheet([["Read me"]])).time.tolist() == [1]


def test_durations_below_a_day_and_of_entry_are_ages():
    rows = [["time", "failed", "entry"], [time(5, 30), 1], [timedelta(hours=30), 0, time(3)]]
    data = read(workbook(A=rows), time_unit="hours")
    assert (data.time.tolist(), data.entry.tolist()) == ([5.5, 30], [0, 3])


def test_an_ods_file_has_durations_and_hidden_rows():
    row = "<table:table-row{}><table:table-cell office:value-type={}"
    row += "</table:table-cell></table:table-row>"
    body = row.format("", '"string"><text:p>time</text:p>')
    for hidden, span in [("", "PT30H00M00S"), (' table:visibility="filter"', "PT05H30M00S")]:
        body += row.format(hidden, f'"time" office:time-value="{span}">')
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<d><table:table table:name="A">{body}</table:table></d>')
    with pytest.warns(ss.FitWarning, match="line 3: the row is hidden"):
        assert read(file.getvalue(), time_unit="hours").time.tolist() == [30, 5.5]
