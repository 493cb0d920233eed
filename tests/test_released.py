"""The two promises: a released program keeps working, and what it stored keeps opening.

Each folder of ``released/`` records one release: its signatures, its saved fits and what they
answered, a study's checkpoint, and the examples of its manual. Those files never change.
"""

import inspect
import json
import shutil
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, run_examples
from pytest import approx

import ssfit as ss

RELEASES = ROOT / "tests/released"


def each(pattern):
    paths = sorted(RELEASES.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=[str(p.relative_to(RELEASES)) for p in paths])


def accepts_the_same_calls(function, promised):
    parameters = inspect.signature(function).parameters
    for place, (name, kind, default) in enumerate(promised):
        now = parameters[name]
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (list(parameters).index(name), now.kind.name) == (place, kind)
        assert now.kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        if default != "required":
            assert now.default is not now.empty
            assert default in ("optional", repr(now.default))
    for name in parameters.keys() - {name for name, _, _ in promised}:
        assert parameters[name].default is not inspect.Parameter.empty


@each("signatures.json")
def test_every_name_and_signature_is_kept(path):
    for name, promised in json.loads(path.read_text()).items():
        thing = reduce(getattr, name.split("."), ss)
        if promised is not None:
            accepts_the_same_calls(thing, promised)


@each("*.fit.json")
def test_a_saved_fit_opens_whole_and_answers_as_it_did(path):
    answered = json.loads((path.parent / "expected.json").read_text())[path.name.split(".")[0]]
    fit = ss.load(path)
    assert len(fit.data) == answered["rows"]
    assert list(fit.at_boundary) == answered["at_boundary"]
    assert fit.params.to_dict() == approx(answered["params"], rel=1e-12)
    assert fit.llf == approx(answered["llf"], abs=1e-7)
    assert fit.model.sf(answered["times"]) == approx(answered["sf"], abs=1e-9)
    errors = {name: np.nan if se is None else se for name, se in answered["bse"].items()}
    assert fit.bse.to_dict() == approx(errors, rel=1e-3, nan_ok=True)


@each("study.checkpoint.jsonl")
def test_a_checkpoint_opens_with_its_results(path):
    shutil.copy(path, "study.jsonl")
    truth = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 10)
    options = {"times": [8], "methods": ["wald", "delta"], "rng": 1, "checkpoint": "study.jsonl"}
    table, stored = ss.study(truth, ss.PlanI(units=30), 200, **options), path.parent / "study.csv"
    expected = pd.read_csv(stored)
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False, rtol=1e-12)


@each("manual/*.txt")
def test_the_examples_of_a_released_manual_still_run(path, run):
    assert run_examples(path.read_text(encoding="utf-8"), run) > 0
