"""Models and reference results that several test files use."""

import json
import re
import warnings
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import ssfit as ss

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Both come from an independent implementation. Each case holds its model as Python source.
FITS = json.loads((ROOT / "tests/reference/fits.json").read_text())
LIFETIMES = {
    c["name"]: c for c in json.loads((ROOT / "tests/reference/lifetimes.json").read_text())
}


def build(case):
    return eval(case["model"], {"ss": ss, "np": np})


@cache
def reference_fit(name):
    """A fit is immutable, so the tests share it and the draws behind its limits."""
    return ss.fit(build(FITS[name]), ROOT / "datasets" / Path(FITS[name]["data"]).name)


def public(name):
    """The path of a third-party data file, which the project may not contain."""
    path = ROOT.parent / "shared" / "public" / name
    if not path.exists():
        pytest.skip(f"the third-party file {name} is not beside the checkout")
    return path


def warns(message, *, when=True):
    """Expect this FitWarning where it is due. Any other warning still fails the test."""
    return pytest.warns(ss.FitWarning, match=message) if when else nullcontext()


def seeded(examples):
    """Hypothesis settings that draw the same few examples in every run."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


def examples_in(text):
    """A page's data files, and its Python blocks and ssfit commands in order, each by its kind."""
    found = re.findall(r"as\s+`(\w+\.csv)`.*?```text\n(.*?)```", text, re.DOTALL)
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            found.append(("python", code))
        if language == "sh":
            commands = re.findall(r"^ssfit (.*)", code.replace("\\\n", " "), re.MULTILINE)
            found += [("ssfit", command) for command in commands]
    return tuple(found)


def run_examples(examples, run):
    """Run a page's examples in order. They must work, whatever they print."""
    names = {"__name__": "__main__"}
    for kind, content in examples:
        if kind == "python":
            exec(content, names)
        elif kind == "ssfit":
            result = run(content)
            assert result.code == 0, result.err
            print(result.out)
        else:
            Path(kind).write_text(content, encoding="utf-8")


def cumulative(strength, rate=None, shape=None, scale=None):
    return ss.CumulativeDamage(ss.Poisson(rate=rate), ss.Gamma(shape=shape, scale=scale), strength)


# The two settings of Bhuyan and Dewanji's simulation study, with their inspection times.
SETTINGS = {
    "i": (build(LIFETIMES["cumulative study (i)"]), [5, 10, 15, 20, 25, 30, 35, 40]),
    "ii": (build(LIFETIMES["cumulative study (ii)"]), [28, 31, 34, 37, 40, 43]),
}
# About one unit in six takes no shock before this strength runs out, at time 90.
RUNS_OUT = cumulative(ss.LinearStrength(initial=81, rate=0.9), rate=0.02, shape=2, scale=10)
FADING = cumulative(ss.ExponentialStrength(initial=1))
CONSTANT = cumulative(1)


def plan_of(kind, units, inspections):
    if kind == "I":
        return ss.PlanI(units=units, end=inspections[-1])
    return ss.PlanII(units=units, inspections=inspections)


def free_version(truth):
    return cumulative(type(truth.strength)(initial=truth.strength.initial))


def freed(truth):
    """The model with its parameters left to estimate. There is no public name for this."""
    return truth._freed()


def values_of(truth):
    """Each parameter's value, by the name that a fit gives it."""
    return pd.Series({setting.name: setting.value for setting in truth._settings()})


def true_params(truth):
    return [truth.damage.shape, truth.damage.scale, truth.strength.factor, truth.arrivals.rate]


def records_of(case):
    """The records of a reference case: simulated ones from these tests, and others from outside."""

    def path(name):
        folder, _, file = name.partition("/")
        return public(file) if folder == "public" else ROOT / "tests" / name

    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        if "data" in case:
            return ss.read(path(case["data"]), **case.get("read", {}))
        options = dict(case["read_events"])
        return ss.read_events(
            path(options.pop("events")), register=path(options.pop("register")), **options
        )
