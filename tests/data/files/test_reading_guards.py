"""Hostile files get a prompt refusal, and what ssfit writes does no harm."""

import html
import io
import os
import stat
import subprocess
import sys
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from cases import ROOT
from writing import read, workbook

import ssfit as ss

ROWS = [["time", "failed"], [5, 1], [7, 0]]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX names and permissions")


def ods(gap_down, gap_across):
    def cell(x):
        value = f'"float" office:value="{x}"' if isinstance(x, int) else '"string"'
        return (
            f"<table:table-cell office:value-type={value}><text:p>{x}</text:p></table:table-cell>"
        )

    rows = ["".join(map(cell, row)) for row in ROWS]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    if gap_down:
        body += (
            f'<table:table-row table:number-rows-repeated="{gap_down}"><table:table-cell/>'
            f"</table:table-row><table:table-row><table:table-cell table:number-columns-repeated="
            f'"{gap_across}"/>{cell("x")}</table:table-row>'
        )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED
        )
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content><table:table table:name="A">{body}</table:table>'
            "</office:document-content>",
        )
    return file.getvalue()


def far_space():
    from openpyxl import load_workbook

    book, file = load_workbook(io.BytesIO(workbook(A=ROWS))), io.BytesIO()
    book["A"]["Z1048576"] = " "
    book.save(file)
    return file.getvalue()


HOSTILE = {
    "a far cell in ods": lambda: ods(10**6, 160),
    "a nearer cell in ods": lambda: ods(10**6, 80),
    "a far space in xlsx": far_space,
    "a header of brackets": lambda: "(" * 120_000 + ",time,failed\n1,5,1\n",
    "nothing but brackets": lambda: "([" * 60_000,
    "a header of commas": lambda: "time," * 24_000 + "\n1\n",
    "a long number": lambda: "time\n" + "1 " * 60_000 + "x\n",
    "a long date": lambda: "start,end,failed\n" + "1 jan " * 20_000 + ",2024-01-01,1\n",
    "a long code": lambda: "time,failed\n1," + "1" * 120_000 + "x\n",
    "a long rule": lambda: "time,failed\n1,1\n" + ("-" * 190 + ",") * 600 + "x\n",
}


def test_an_ods_file_is_read():
    assert read(ods(0, 0)) == ss.Lifetimes(time=[5, 7], failed=[1, 0])


@pytest.mark.parametrize("name", [name for name in HOSTILE if " in " in name])
def test_a_stray_cell_is_named_as_the_cause(name):
    with pytest.raises(ss.DataError, match="stray cell"):
        read(HOSTILE[name]())


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_file_is_answered_or_refused_at_once(name):
    content, began = HOSTILE[name](), time.perf_counter()
    with suppress(ss.DataError):
        read(content)
    # A second is the aim. The rest allows for a busy machine.
    assert time.perf_counter() - began < 4


def test_redirected_output_is_utf8_in_any_locale():
    command = [sys.executable, "-c", "from ssfit.cli._main import main; main()", "predict"]
    command += ["--model", "exponential(scale=9)", "--horizon", "5"]
    command += ["--fleet", ROOT / "tests/files/fleet_not_latin1.csv"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True
    )
    assert "Łożysko" in done.stdout.decode()


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_overwriting_a_file_keeps_its_permissions(run, mode):
    Path("fit.json").touch()
    Path("fit.json").chmod(mode)
    assert run("fit battery.csv --model weibull --save fit.json").code == 0
    assert stat.S_IMODE(Path("fit.json").stat().st_mode) == mode
    assert ss.load("fit.json").nobs == 11


@posix
@pytest.mark.parametrize(
    "command", ["fit {}", "fit no{}", "fit battery.csv {}", "fit {} --save {}"]
)
@pytest.mark.parametrize("rows", ["time,failed\n5,1\n7,1\n8,0\n# note", "time,failed\n-5,1"])
def test_a_files_name_cannot_command_the_terminal(run, command, rows):
    name = "a\x1b]0;b\x07\r\nc.csv"
    Path(name).write_text(rows)
    result = run(command.replace("{}", f"'{name}'"))
    assert "c.csv" in result.err
    assert not {"\x1b", "\x07", "\r"} & set(result.out + result.err)
    assert "\nc.csv" not in result.out + result.err


def test_the_reports_command_has_quotes_that_windows_takes(run):
    Path("rig 7.csv").write_text("time,failed\n5,1\n7,1\n8,1\n9,0\n")
    assert run("fit 'rig 7.csv' --model exponential --report r.html").code == 0
    assert 'ssfit fit "rig 7.csv" --model' in html.unescape(Path("r.html").read_text("utf-8"))
