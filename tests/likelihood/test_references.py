"""Reference answers for field data and simulated records, from independent implementations."""

import json
from pathlib import Path

import numpy as np
import pytest
from cases import ROOT, build, public, warns
from pytest import approx

import ssfit as ss

CASES = json.loads((ROOT / "tests/reference/field.json").read_text())
FITS = [name for name in CASES if "llf" in CASES[name]]
EXTRAPOLATED = ["units differ: load and site", "units differ: faster clock"]
POSTERIORS = sorted(CASES.keys() - set(FITS))
# `reference/make_simulated.py` writes these, and they need no third-party file.
SIMULATED = json.loads((ROOT / "tests/reference/simulated.json").read_text())


def path_of(case):
    folder, name = Path(case["data"]).parts
    return public(name) if folder == "public" else ROOT / "tests/simulated" / name


def records(case):
    path = path_of(case)
    with warns("Each unit has one row", when=path.name == "hf_action_totals.csv"):
        return ss.read(path, **case.get("read", {}))


@pytest.mark.parametrize("name", FITS)
def test_fits_match_the_reference(name):
    case = CASES[name]
    fit = ss.fit(build(case), records(case), formulas=case.get("formulas"))
    assert fit.converged
    assert fit.llf == approx(case["llf"], abs=2e-5)
    assert fit.likelihood.loglike(fit.params) == approx(case["llf"], abs=2e-5)
    assert fit.likelihood.loglikeobs(fit.params).sum() == approx(case["llf"], abs=2e-5)
    for parameter, error in case["bse"].items():
        assert fit.params[parameter] == approx(case["params"][parameter], abs=0.004 * error)
        assert fit.bse[parameter] == approx(error, rel=0.01)
    if "sf" in case:
        with warns("outside the range tested", when=name in EXTRAPOLATED):
            used = fit.at(case["at"]) if "at" in case else fit
        curve = used.reliability(case["times"], method="delta")
        assert curve["estimate"].tolist() == approx(case["sf"], abs=5e-5)
        assert curve["se"].tolist() == approx(case["sf_se"], rel=0.01)


@pytest.mark.parametrize("name", SIMULATED)
def test_fits_to_simulated_records_match_a_plain_scipy_likelihood(name):
    case = SIMULATED[name]
    fit = ss.fit(build(case), path_of(case), formulas=case.get("formulas"))
    assert fit.converged
    assert fit.llf == approx(case["llf"], abs=2e-5)
    assert fit.likelihood.loglikeobs(case["params"]).sum() == approx(case["llf"], abs=2e-5)
    assert fit.bse.to_dict() == approx(case["bse"], rel=0.002)
    for parameter, error in case["bse"].items():
        assert fit.params[parameter] == approx(case["params"][parameter], abs=0.004 * error)


@pytest.mark.parametrize("name", POSTERIORS)
def test_posteriors_match_the_reference(name):
    case = CASES[name]
    data = ss.read(path_of(case))
    if "rows" in case:
        working = ~data.failed
        data = ss.Lifetimes(
            time=data.time[working], failed=data.failed[working], frequency=data.frequency[working]
        )
    priors = {parameter: build({"model": law}) for parameter, law in case["priors"].items()}
    found = ss.posterior(build(case), data, priors=priors, draws=8000, rng=1)
    # Each reference quantile should have its own share of the draws below it.
    shares, error = np.array(case["quantiles"]), np.array([0.008, 0.025, 0.008])
    draws = found.params
    curves = np.exp(
        -((np.array(case["times"])[:, None] / draws["scale"].values) ** draws["shape"].values)
    )
    for values, quantiles in zip(
        [draws["shape"].values, *curves], [case["shape"], *case["sf"]], strict=True
    ):
        rounding = 5e-5
        below, up_to = (
            (values[:, None] < np.add(quantiles, way)).mean(axis=0) for way in (-rounding, rounding)
        )
        assert ((below < shares + error) & (up_to > shares - error)).all()
    table = found.reliability(case["times"])[["lower", "estimate", "upper"]]
    assert table.to_numpy() == approx(np.quantile(curves, shares, axis=1).T, abs=0.005)


@pytest.mark.parametrize("name", FITS)
def test_the_command_line_matches_the_reference(name, run):
    case = CASES[name]
    options = [f"--model '{case['model']}'", "--method delta --json"]
    options += [f"--formula '{n} ~ {text}'" for n, text in case.get("formulas", {}).items()]
    options += [f"--at {n}={value}" for n, value in case.get("at", {}).items()]
    columns = case.get("read", {}).get("columns", {})
    options += [f"--column {role}={header}" for role, header in columns.items()]
    if modes := case.get("read", {}).get("modes"):
        options.append(f"--modes {','.join(map('='.join, modes.items()))}")
    if counted_from := case.get("read", {}).get("counted_from"):
        options.append(f"--counted-from {counted_from}")
    result = run(f"fit {path_of(case)} {' '.join(options)}")
    assert result.code == 0, result.err
    assert json.loads(result.out)["llf"] == approx(case["llf"], abs=2e-5)
