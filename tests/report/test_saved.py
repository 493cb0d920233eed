"""Saved fits, and the care that every output takes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import CONSTANT, FITS, ROOT, reference_fit, warns
from pytest import approx
from scipy import stats

import ssfit as ss
from ssfit.results._saved import _checksum

STORED = ROOT / "tests/stored/fit-1.json"
READINGS = ss.DegradationReadings(
    unit=list("aaabbbccc"), time=[0, 1, 2] * 3, level=[5, 7, 8, 5, 6, 8.5, 5, 8, 11]
)
LOG = ss.ShockLog(
    unit=["a"] * 4, time=[1, 2, 3, 4], size=[1, 3, 2, 5], end={"a": 8, "b": 2}, threshold=1
)
MIXTURE = ss.Mixture([ss.Exponential(), stats.gamma(2, scale=0.5)], [0.99, 0.01])
CASES = {
    "plan II": (
        ss.CumulativeDamage(ss.MixedPoisson(), ss.Gamma(), 5),
        ss.datasets.mailbox_inspections(),
    ),
    "mixture": (ss.CumulativeDamage(ss.Poisson(), MIXTURE, 5), ss.datasets.mailbox()),
    "law": (
        ss.Lognormal(),
        ss.Lifetimes(time=[1, 2, 4, 5], failed=[1, 1, 1, 0], unit=["=1", "é", 3, 4.5]),
    ),
    "boundary": (
        CONSTANT,
        ss.FailureRecords(time=[3, 5, 6], shocks=[7] * 3, mode=["shock", "failed", 1]),
    ),
    "log": (ss.ExtremeShock(ss.Poisson(), ss.Exponential(), 6), LOG),
    "process": (ss.DegradationProcess(ss.WienerProcess(exponent=None), threshold=12), READINGS),
    "path": (ss.DegradationPath(ss.LinearPath(), ss.Normal(), threshold=12), READINGS),
}


DOUBTS = {"boundary": "do not determine damage.shape", "path": "All units start at one level"}


def fitted(name):
    with warns(DOUBTS.get(name), when=name in DOUBTS):
        return ss.fit(*CASES[name])


def rewritten(change):
    body = json.loads(STORED.read_text())
    del body["checksum"]
    change(body)
    Path("changed.json").write_text(json.dumps(body | {"checksum": _checksum(body)}))
    return "changed.json"


@pytest.mark.parametrize("name", CASES)
def test_a_loaded_fit_gives_the_same_numbers_and_the_same_bootstrap(name):
    fit = fitted(name)
    ss.save(fit, "fit.json")
    loaded = ss.load("fit.json")
    assert (loaded.model, loaded.data, loaded.llf) == (fit.model, fit.data, fit.llf)
    assert loaded.warnings == fit.warnings
    for ask in (lambda x: x.cov_params(), lambda x: ss.bootstrap(x, 5, rng=1).params):
        pd.testing.assert_frame_equal(ask(loaded), ask(fit))


@pytest.mark.parametrize("change", [dict.copy, lambda body: body["search"].update(point=[0] * 4)])
def test_a_version_1_file_opens_with_or_without_its_shortcut(change):
    for fit in (ss.load(STORED), ss.load(rewritten(change))):
        assert fit.data == ss.datasets.battery()
        assert fit.params.to_dict() == approx(FITS["battery"]["params"], rel=1e-5)
        assert fit.bse.to_dict() == approx(FITS["battery"]["bse"], rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda body: body.update(version=99), "newer ssfit"),
        (lambda body: body.pop("data"), "damaged: it lacks 'data'"),
        (lambda body: body["model"].update(part="write_report"), "not one of ssfit's classes"),
        (lambda body: body.update(model={"scipy": "test", "args": [], "kwds": {}}), "scipy's"),
    ],
)
def test_a_newer_or_foreign_file_is_refused(change, message):
    with pytest.raises(ss.DataError, match=message):
        ss.load(rewritten(change))


@pytest.mark.parametrize(
    "damage", [lambda x: x[:300], lambda x: x.replace("63.83", "36.83"), lambda x: "[]"]
)
def test_a_damaged_file_is_refused(damage):
    Path("bad.json").write_text(damage(STORED.read_text()))
    with pytest.raises(ss.DataError, match="damaged"):
        ss.load("bad.json")


def test_a_users_function_is_refused_by_name():
    def slowly(time):
        return 5 * np.exp(-time / 1e4)

    fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), slowly), ss.datasets.mailbox())
    with pytest.raises(ss.ModelError, match="strength is your own function slowly"):
        ss.save(fit, "fit.json")
    assert not list(Path().iterdir())


def test_an_output_never_replaces_its_input_nor_is_left_half_written(run, monkeypatch):
    fit = ss.fit(ss.Weibull(), "battery.csv")
    for write in (ss.save, ss.write_report):
        with pytest.raises(ss.DataError, match="overwrite the input"):
            write(fit, "battery.csv")
    Path("fit.json").write_text("old")
    before, write_text = set(Path().iterdir()), Path.write_text

    def fail(path, text, **options):
        write_text(path, text[:10])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fail)
    with pytest.raises(ss.DataError, match="No space"):
        ss.save(fit, "fit.json")
    assert (set(Path().iterdir()), Path("fit.json").read_text()) == (before, "old")


def test_users_text_stays_text_in_csv_plots_and_the_terminal(run):
    Path("fleet.csv").write_text("unit,age,@x\n=1+1,9,-5\n[red]\x1b[2J,8,-a\n")
    rows = run("predict battery.csv --fleet fleet.csv --horizon 5").out.splitlines()
    assert [row.rsplit(",", 1)[0] for row in rows[:2]] == ["rank,unit,age,'@x", "1,'=1+1,9.0,-5"]
    Path("bad.csv").write_text("unit,time,shocks,mode\n[red]\x1b[2J,5,1,wear\n")
    assert "unit [red]\\x1b[2J failed" in run("fit bad.csv --strength 1").err
    ax = ss.plot.compare({"$x_1$ and $\\bad$": reference_fit("battery")})
    ax.figure.savefig("plot.png")
    assert ax.lines[0].get_label().startswith(r"\$x_1\$")
