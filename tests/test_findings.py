"""Findings are data: their codes drive all behaviour, and survive every way of passing them on."""

import ast
import hashlib
import json
import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, public

import ssfit as ss
from ssfit._findings import warn_of
from ssfit.resampling._workers import run as run_tasks

# Two tight clusters of lives, which no exponential law fits.
CLUSTERS = pd.DataFrame({"time": [1, 2, 3] * 10 + [101, 102, 103] * 10, "failed": 1})
READINGS = "unit,time,level,Qty\n" + "".join(
    f"{unit},{time},{time * (1 + unit % 3) + np.sin(7 * unit + 3 * time) / 3},{1 + unit // 8}\n"
    for unit in range(9)
    for time in range(1, 7)
)


def codes(findings):
    return [finding.code for finding in findings]


def codes_in_the_source():
    """The words among the first argument of each call that makes a finding, or set as `code`."""
    makers = {"Finding", "Note", "warn_of", "doubt", "note"}
    places = []
    for path in (ROOT / "ssfit").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and len(node.args) > 1:
                name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
                first = node.args[0]
                if name in makers:
                    places += (
                        [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
                    )
            elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).startswith("(code,"):
                places += getattr(node.value, "elts", [])[:1]
    return {place.value for place in places if isinstance(place, ast.Constant)}


def test_the_manual_lists_exactly_the_codes_of_the_source():
    page = (ROOT / "docs/findings.md").read_text(encoding="utf-8")
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE))
    assert set(re.findall("`(.*?)`", first_cells)) == codes_in_the_source()


COMMANDS = [
    "fit clusters.csv --model exponential --report page.html --seed 1",
    "fit battery.csv --model limited(weibull)",
    "fit readings.csv --model process(wiener,threshold=30) --formula speed~Qty",
    "fit readings.csv --model process(wiener,threshold=30)",
    "compare mailbox.csv --model weibull",
    "remaining clusters.csv --model exponential --age 5",
    "replace clusters.csv --model exponential --planned-cost 2 --failure-cost 1",
    "predict mailbox.csv --model weibull --horizon 2000 --report page.html --seed 1",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_rewording_every_finding_changes_nothing_else(command, run, monkeypatch):
    CLUSTERS.to_csv("clusters.csv", index=False)
    Path("readings.csv").write_text(READINGS)

    def outcome():
        """Each output, with every finding's words taken out."""
        answer = json.loads(run(f"{command} --json").out)
        texts = [finding.pop("text") for finding in answer["findings"]]
        assert set(answer["warnings"]) <= set(texts)
        answer["warnings"] = len(answer["warnings"])
        answer["remarks"] = len(answer.get("remarks", ()))
        page = Path("page.html").read_text() if "--report" in command else ""
        return answer, re.findall(r"<\w+", page), "does not fit the data" in page

    before, make = outcome(), ss.Finding.__new__

    def reworded(cls, code, text, *args, **facts):
        return make(cls, code, f"Words {hashlib.md5(text.encode()).hexdigest()}.", *args, **facts)

    monkeypatch.setattr(ss.Finding, "__new__", reworded)
    assert outcome() == before


def test_a_formula_settles_the_doubt_of_its_column():
    Path("readings.csv").write_text(READINGS)
    with pytest.warns(ss.FitWarning) as raised:
        readings = ss.read("readings.csv")
    assert [(x.message.args[0].code, x.message.args[0].subject) for x in raised] == [
        ("unused-column", "Qty")
    ]
    model = ss.DegradationProcess(ss.WienerProcess(), threshold=30)
    assert "unused-column" not in codes(ss.fit(model, readings, formulas={"speed": "Qty"}).findings)


def test_every_question_passes_on_a_misfit(run):
    records = ss.Lifetimes(time=[*CLUSTERS["time"], 50, 60], failed=[1] * 60 + [0, 0])
    fit = ss.fit(ss.Exponential(), records)
    answers = [
        fit,
        ss.forecast(fit, records, 10, rng=1),
        ss.remaining_life(fit, age=5),
        ss.replacement(fit, planned_cost=1, failure_cost=5),
        ss.bootstrap(fit, 20, rng=1),
    ]
    for answer in answers:
        assert codes(answer.warnings) == ["misfit"]
        assert set(answer.warnings) <= set(answer.findings)
    ss.save(fit, "fit.json")
    for question in (
        "predict --horizon 10",
        "remaining --age 5",
        "replace --planned-cost 1 --failure-cost 5",
        "ageing",
        "reliability",
    ):
        done = run(f"{question} fit.json --json")
        assert json.loads(done.out)["warnings"] == list(fit.warnings)
        assert done.err.count(fit.warnings[0]) == 1


def described(result):
    return [(type(x), x.code, x.subject, x.facts, str(x)) for x in result.findings]


def test_findings_survive_saving_and_pickling():
    CLUSTERS.assign(Qty=2, count=3).to_csv("lives.csv", index=False)
    with open("lives.csv", "a") as file:
        file.write("Total,60,120,180\n")
    with pytest.warns(ss.FitWarning):
        fit = ss.autofit(ss.read("lives.csv", columns={"frequency": "count"}))
    assert {"unused-column", "misfit", "set-aside", "model-choice"} <= set(codes(fit.findings))
    ss.save(fit, "fit.json")
    assert described(ss.load("fit.json")) == described(fit)
    assert described(pickle.loads(pickle.dumps(fit))) == described(fit)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))]
)
def test_what_many_workers_find_is_said_once_with_its_code(pool):
    tasks = dict.fromkeys(range(3), partial(warn_of, "formula", "A doubt.", "load", size=2))
    with pool(1) as workers, pytest.warns(ss.FitWarning) as raised:
        dict(run_tasks(tasks, workers, None))
    (finding,) = (warning.message.args[0] for warning in raised)
    assert (finding.code, finding.subject, finding.facts) == ("formula", "load", {"size": 2})


def test_the_sentences_of_an_old_file_open_under_one_code():
    fit = ss.load(ROOT / "tests/released/0.3/load-and-site.fit.json")
    stored = json.loads((ROOT / "tests/released/0.3/load-and-site.fit.json").read_text())["data"]
    assert [x for x in fit.findings if x.code == "stored"] == stored["notes"] + stored["remarks"]
    assert stored["remarks"]
    assert not set(stored["remarks"]) & set(fit.warnings)


@pytest.mark.filterwarnings("ignore::ssfit.FitWarning")
@pytest.mark.parametrize("name", ["bearing_cage", "dump_trucks", "hf_action_totals"])
def test_autofit_is_the_fit_of_the_command_line(name, run):
    path = public(f"{name}.csv")
    fit, printed = ss.autofit(path), json.loads(run(f"fit {path} --json").out)
    assert printed["params"] == fit.params.to_dict()
    reasons = [x for x in fit.findings if x.code == "model-choice"]
    assert reasons == [x["text"] for x in printed["findings"] if x["code"] == "model-choice"]
    assert reasons[0][:40] in str(fit.summary())
