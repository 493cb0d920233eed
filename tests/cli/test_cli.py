import json
from pathlib import Path

import pytest
from cases import FITS, LIFETIMES, SETTINGS, plan_of
from pytest import approx

import ssfit as ss
from ssfit.cli._main import _COMMANDS, _help

SETTING_II = (
    '--arrivals "poisson(rate=0.3)" --damage "gamma(shape=0.5, scale=1)" '
    '--strength "geometric(initial=200, factor=0.9)"'
)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_fit_prints_strict_json_that_matches_the_reference(run):
    case = FITS["battery"]
    result = run('fit battery.csv --strength "geometric(initial=100)" --times 50,55 --json')
    found = strict(result.out)
    assert (result.code, result.err, found["converged"], found["warnings"]) == (0, "", True, [])
    assert found["params"] == approx(case["params"], rel=1e-4)
    assert found["bse"] == approx(case["bse"], rel=2e-3)
    assert (found["llf"], found["aic"]) == approx((case["llf"], case["aic"]))
    assert [row["estimate"] for row in found["reliability"]] == approx(case["sf"][:2], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "strength"),
    [
        ("battery", "Geometric"),
        ("mailbox gamma", "Constant"),
        ("mailbox_inspections gamma", "Const"),
    ],
)
def test_with_no_options_the_data_choose_the_strength(run, name, strength):
    result = run(f"fit {Path(FITS[name]['data']).name}")
    assert strength in result.out
    assert "strength.initial = 1." in result.out
    assert f"log-likelihood {FITS[name]['llf']:.3f}" in result.out


@pytest.mark.parametrize(("kind", "plan"), [("I", "--end 43"), ("II", "--inspections 28,35,43")])
def test_simulate_writes_what_fit_reads(run, kind, plan):
    assert run(f"simulate {SETTING_II} --units 200 {plan} --seed 4 -o test.csv").code == 0
    expected = ss.simulate(SETTINGS["ii"][0], plan_of(kind, 200, [28, 35, 43]), rng=4)
    assert ss.read("test.csv") == expected
    assert "GeometricStrength" in run("fit test.csv").out


def test_reliability_matches_the_reference(run):
    case = LIFETIMES["cumulative study (ii)"]
    times = ",".join(map(str, case["times"]))
    for model in (SETTING_II, f"--model '{case['model']}'"):
        found = strict(run(f"reliability {model} --times {times} --json").out)
        assert [row["sf"] for row in found["reliability"]] == approx(case["sf"], abs=1e-7)


def test_a_boundary_fit_warns_on_stderr_and_gives_null_errors(run):
    Path("equal.csv").write_text("time,shocks,mode\n3,7,1\n5,7,1\n6,7,1\n8,7,1\n")
    result = run("fit equal.csv --json --times 5")
    assert strict(result.out)["bse"]["damage.shape"] is None
    assert "warning: The data do not determine damage.shape" in result.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit nowhere.csv", "Cannot read nowhere.csv"),
        ("fit battery.csv --strength 5", "line 2"),
        ("fit battery.csv --strength 'geometric()'", "Fix one"),
        ("fit battery.csv --damage gama", "Use one of: "),
        ("fit battery.csv --damage 'gamma(2, 3)'", "gamma(shape=..., scale=...)"),
        ("fit battery.csv --damage 'gamma(shape=-2)'", "positive"),
        ("fit battery.csv --damage 'gamma(shape=1+1)'", "Cannot read"),
        ("""fit battery.csv --damage 'open("made", "w").close()'""", "Cannot read"),
        ("fit battery.csv --times 1,x", "--times"),
        ("fit battery.csv --times=-1", "negative"),
        ("fit battery.csv --level 95", "0.95"),
        ("fit battery.csv --method best", "wald, delta, profile"),
        ("fit battery.csv --plot no/where.png", "no folder"),
        ("fit battery.csv --plot battery.csv", ".png"),
        ("simulate --arrivals poisson --damage gamma --strength 5", "Missing: arrivals.rate"),
        ("reliability", "all three parts"),
    ],
)
def test_bad_input_exits_2_with_a_message(run, command, message):
    result = run(command)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert not Path("made").exists()


@pytest.mark.parametrize("command", _COMMANDS, ids=lambda command: command.__name__)
def test_help_shows_an_example_that_runs(run, command):
    example = _help(command).rpartition("Example:")[2].strip()
    assert "Example" in run(f"{example.split()[1]} --help").out
    assert run(example.removeprefix("ssfit")).code == 0


@pytest.mark.parametrize(
    ("command", "missing"),
    [
        ("remaining battery.csv", "--age"),
        ("replace battery.csv --planned-cost 1", "--failure-cost"),
    ],
)
def test_a_missing_required_option_exits_with_2(run, command, missing):
    result = run(command)
    assert (result.code, result.out) == (2, "")
    assert f"Missing option '{missing}'" in result.err


def test_each_command_names_its_limits(run):
    for command in (
        "fit battery.csv",
        "remaining battery.csv --age 60",
        "predict battery.csv --fleet battery_fleet.csv --horizon 10 -o ranked.csv",
        "replace battery.csv --planned-cost 1 --failure-cost 5",
    ):
        assert "matching-prior" in run(f"{command} --model weibull").out
        assert (
            json.loads(run(f"{command} --model weibull --json").out)["limits"] == "matching-prior"
        )


def test_the_command_line_has_posteriors_sides_and_demonstrations(run):
    assert json.loads(run("plan --demonstrate 0.9 --json").out)["units"] == 29
    options = "--model weibull --side lower --times 60 --json"
    for command in ("fit", 'posterior --seed 1 --prior "shape=lognormal(mu=2, sigma=1)"'):
        (row,) = json.loads(run(f"{command} battery.csv {options}").out)["reliability"]
        assert row["lower"] < row["estimate"] < row["upper"] == 1


@pytest.mark.parametrize(
    "command",
    [
        "fit {} --json",
        "bootstrap {} --replicates 50 --seed 1",
        "reliability {} --times 60",
        "plan {} --end 80",
        "simulate {} --seed 1",
    ],
)
def test_subcommands_take_a_saved_fit_in_place_of_data(command, run):
    assert run("fit battery.csv --save fit.json").code == 0
    assert run(command.format("fit.json")).out == run(command.format("battery.csv")).out != ""


@pytest.mark.parametrize(
    "options",
    ["--save battery.csv", "--report ./battery.csv", "--report no/r.html", "--save x --report x"],
)
def test_a_bad_path_is_refused_before_any_work(options, run, monkeypatch):
    monkeypatch.delattr(ss, "fit")
    assert run(f"fit battery.csv {options}").code == 2
    assert ss.read("battery.csv") == ss.datasets.battery()


def test_a_model_option_replaces_only_that_part_of_a_saved_fit(run):
    run("fit battery.csv --damage exponential --strength linear --save fit.json")
    model = json.loads(run("fit fit.json --arrivals powerlawpoisson --json").out)["model"]
    assert all(part in model for part in ("PowerLawPoisson", "Exponential(", "LinearStrength"))
