"""Simulation studies, on every kind of worker."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from cases import ROOT, SETTINGS, plan_of, reference_fit
from pytest import approx
from scipy import stats

import ssfit as ss

TRUTH, INSPECTIONS = SETTINGS["ii"]


def small_study(**options):
    """A study of seven blocks: enough to share out, and to interrupt."""
    options = {"sizes": [300, 500], "times": [35], "methods": ["delta"], "rng": 1} | options
    return ss.study(TRUTH, plan_of("II", 1, INSPECTIONS), 200, **options)


@pytest.fixture(scope="module")
def expected():
    return small_study()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_an_exponential_mean_has_its_exact_spread_and_coverage():
    table = ss.study(ss.Exponential(scale=2), ss.PlanI(units=10), 8000, times=[], rng=1)
    table, ratio, z = table.set_index("method"), stats.gamma(10, scale=0.1), 1.96 / np.sqrt(10)
    assert table.loc["wald", ["bias", "empirical_se", "mean_se"]].tolist() == approx(
        [0, 2 / np.sqrt(10), 2 / np.sqrt(10)], abs=0.02
    )
    share = np.linspace(0.3, 3, 100_000)
    limits = {
        "wald": [1 / (1 + z), 1 / (1 - z)],
        "delta": np.exp([-z, z]),
        "profile": share[20 * (share - 1 - np.log(share)) < 1.96**2][[0, -1]],
    }
    for method, ends in limits.items():
        row = table.loc[method]
        assert row["coverage"] == approx(np.ptp(ratio.cdf(ends)), abs=3 * row["coverage_se"])


@pytest.mark.parametrize("setting", SETTINGS)
def test_default_intervals_cover_in_a_slice_of_the_published_study(setting):
    truth, inspections = SETTINGS[setting]
    plans = [plan_of(kind, 100, inspections) for kind in ("I", "II")]
    # Of 250 samples, a true coverage of 95% leaves these bounds about once in 1,500 times.
    table = ss.study(truth, plans, 250, methods=["default"], rng=1)
    assert len(table) == 18
    assert table["coverage"].between(0.9, 0.99).all()
    assert ss.plot.study(table).get_xlabel()


def test_two_workers_give_the_same_results(expected):
    pd.testing.assert_frame_equal(small_study(workers=2), expected, check_exact=True)
    fit = reference_fit("mailbox gamma")
    one, two = (ss.bootstrap(fit, 6000, rng=1, workers=n).params for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_dask_gives_the_same_results_though_a_worker_is_killed(expected, cluster, monkeypatch, run):
    from ssfit.resampling._checkpoint import Checkpoint

    victims, record = list(cluster.run(os.getpid).values())[:1], Checkpoint.record

    def kill_then_record(*arguments):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)
        record(*arguments)

    monkeypatch.setattr(Checkpoint, "record", kill_then_record)
    pd.testing.assert_frame_equal(small_study(workers=cluster), expected, check_exact=True)
    assert not victims
    command = "bootstrap battery.csv --replicates 200 --seed 1 --json"
    assert run(f"{command} --scheduler {cluster.scheduler.address}").out == run(command).out


def test_a_killed_study_resumes_to_the_same_result(expected):
    path, code = (
        Path("study.jsonl"),
        "import test_study as t; t.small_study(checkpoint='study.jsonl')",
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, "-c", code], env=environment) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 2):
            time.sleep(0.002)
        process.kill()
    path.write_text(path.read_text() + '{"key": [1, ')
    pd.testing.assert_frame_equal(small_study(checkpoint=path), expected, check_exact=True)
    for change in ({"rng": 2}, {"level": 0.9}, {"sizes": [300]}):
        with pytest.raises(ss.DataError, match="other settings"):
            small_study(checkpoint=path, **change)


def test_a_checkpoint_of_format_1_is_still_read():
    kept = (ROOT / "tests/stored/checkpoint-1.jsonl").read_text()
    Path("old.jsonl").write_text(kept)
    options = {"times": [1], "methods": ["delta"], "checkpoint": "old.jsonl"}
    table = ss.study(ss.Exponential(scale=2), ss.PlanI(units=10), 50, **options)
    assert f'"value": [50, {str(table["mean"][0])[:12]}' in kept
    assert Path("old.jsonl").read_text() == kept


def test_another_file_is_never_taken_for_a_checkpoint():
    Path("data.csv").write_text("time,failed\n1,1\n")
    with pytest.raises(ss.DataError, match="not a study's checkpoint"):
        small_study(checkpoint="data.csv")
    assert Path("data.csv").read_text() == "time,failed\n1,1\n"


def test_progress_shows_on_a_terminal_only(capsys, monkeypatch):
    fit = ss.fit(ss.Weibull(), ss.datasets.battery())
    ss.bootstrap(fit, 50, rng=1, progress=True)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    ss.bootstrap(fit, 50, rng=1, progress=True)
    assert "Bootstrap" in capsys.readouterr().err


def test_a_pool_of_threads_gives_the_same_results(expected):
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(small_study(workers=pool), expected, check_exact=True)


def test_blocks_of_format_1_are_never_mixed_silently_with_new_ones():
    truth, plans = ss.Exponential(scale=2), [ss.PlanI(units=10), ss.PlanI(units=20)]
    options = {"times": [1], "methods": ["delta"], "checkpoint": "old.jsonl"}
    header, block = (ROOT / "tests/stored/checkpoint-1.jsonl").read_text().splitlines()
    header = json.loads(header)
    header["settings"]["plans"] = list(map(repr, plans))
    Path("old.jsonl").write_text(f"{json.dumps(header)}\n{block}\n")
    with pytest.warns(ss.FitWarning, match="mixes the two"):
        table = ss.study(truth, plans, 50, **options)
    assert (table["lower_miss"].isna() == (table["units"] == 10)).all()


def three_blocks(**options):
    plan = ss.PlanI(units=10)
    truth = ss.Exponential(scale=1)
    return ss.study(truth, plan, 5, sizes=[10, 11, 12], methods=["wald"], rng=1, **options)


@pytest.mark.parametrize("failures", [1, 99])
def test_a_checkpoint_that_cannot_be_written_loses_nothing(failures, tmp_path, monkeypatch):
    path, really_open, writes = tmp_path / "study.jsonl", Path.open, []

    def full_disk(file, mode="r", *args, **kwargs):
        if mode in ("a", "w") and path.exists() and len(writes) < failures:
            writes.append(file)
            with really_open(file, mode) as partly:
                partly.write('{"key": [0')
            raise OSError(errno.ENOSPC, "No space left on device")
        return really_open(file, mode, *args, **kwargs)

    monkeypatch.setattr(Path, "open", full_disk)
    with pytest.warns(ss.FitWarning, match="study.jsonl: No space left") as caught:
        table = three_blocks(checkpoint=path)
    monkeypatch.undo()
    assert len(caught) == 1
    assert table.equals(three_blocks())
    assert path.read_text().count("\n") == (4 if failures == 1 else 1)
    assert three_blocks(checkpoint=path).equals(table)


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_each_backend_of_joblib_gives_the_same_study(backend):
    with joblib.parallel_config(backend=backend):
        assert three_blocks(workers=2).equals(three_blocks())


def test_a_study_warns_when_it_adds_to_blocks_with_the_earlier_default_limits():
    options = {"times": [1], "methods": ["default"], "rng": 1, "checkpoint": "study.jsonl"}
    truth, plan = ss.Exponential(scale=1), ss.PlanI(units=10)
    ss.study(truth, plan, 5, sizes=[10, 20], **options)
    header, block, _ = Path("study.jsonl").read_text(encoding="utf-8").splitlines(keepends=True)
    as_released = header.replace('"format": 3', '"format": 2') + block.replace('"format": 3, ', "")
    Path("study.jsonl").write_text(as_released, encoding="utf-8")
    with pytest.warns(ss.FitWarning, match="1 of this study's 2 blocks from ssfit 0.2"):
        ss.study(truth, plan, 5, sizes=[10, 20], **options)


def test_a_mixtures_components_keep_their_labels():
    laws = [ss.Weibull(shape=1.5, scale=100), ss.Weibull(shape=4, scale=1000)]
    plan = ss.PlanI(units=60, end=1200)
    table = ss.study(ss.Mixture(laws, [0.3, 0.7]), plan, 100, methods=["delta"], rng=1)
    assert table["coverage"].min() > 0.8
