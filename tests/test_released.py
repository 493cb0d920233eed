"""The two promises: a released program keeps working, and what it stored keeps opening.

Each folder of ``released/`` records one release: its signatures, its saved fits and what they
answered, a study's checkpoint, and the examples of its manual. Those files never change.
"""

import inspect
import json
import re
import shutil
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from cases import PAGES, ROOT, examples_in, run_examples
from pytest import approx

import ssfit as ss

RELEASES = ROOT / "tests/released"


def each(pattern):
    paths = sorted(RELEASES.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=[str(p.relative_to(RELEASES)) for p in paths])


def stands_alone(example, page):
    """Whether it is a command that shares no file, but for the data sets, with its page."""
    kind, command = example
    files = re.findall(r"(?<!\S)[\w-]+\.[a-z]+\b", command)
    rest = " ".join(" ".join(other) for other in page if other != example)
    return kind == "ssfit" and not any(name in rest for name in files)


def examples_not_run_elsewhere():
    """Each released page's examples, less those of today's manual or of an earlier release.

    A page's Python blocks build on one another, so they are left out only if all are the same.
    """
    seen = [examples_in(path.read_text(encoding="utf-8")) for path in PAGES]
    for path in sorted(RELEASES.glob("*/manual/*.txt")):
        page = examples_in(path.read_text(encoding="utf-8"))
        assert page, path
        done = {example for other in seen for example in other if stands_alone(example, other)}
        if page not in seen:
            left = [x for x in page if not (x in done and stands_alone(x, page))]
            yield pytest.param(left, id=str(path.relative_to(RELEASES)))
        seen.append(page)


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
    result = ss.load(path)
    assert len(result.data) == answered["rows"]
    if "posterior" in json.loads(path.read_text()):
        params, bse = result.params.median(), result.params.std()
        sf = result.reliability(answered["times"])["estimate"].to_numpy()
    else:
        params, bse = result.params, result.bse
        sf = result.model.sf(answered["times"])
        assert list(result.at_boundary) == answered["at_boundary"]
        assert result.llf == approx(answered["llf"], abs=1e-7)
    assert params.to_dict() == approx(answered["params"], rel=1e-12)
    errors = {name: np.nan if se is None else se for name, se in answered["bse"].items()}
    assert bse.to_dict() == approx(errors, rel=1e-3, nan_ok=True)
    # At a boundary, release 0.2 reproduces its own curve only to 4e-8.
    tolerance = 1e-7 if answered["at_boundary"] else 1e-9
    assert sf == approx(answered["sf"], abs=tolerance)


@each("study.checkpoint.jsonl")
def test_a_checkpoint_opens_with_its_results(path):
    shutil.copy(path, "study.jsonl")
    truth = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 10)
    options = {"times": [8], "methods": ["wald", "delta"], "rng": 1, "checkpoint": "study.jsonl"}
    table, stored = ss.study(truth, ss.PlanI(units=30), 200, **options), path.parent / "study.csv"
    expected = pd.read_csv(stored)
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False, rtol=1e-12)


@pytest.mark.examples
@pytest.mark.parametrize("examples", list(examples_not_run_elsewhere()))
def test_the_examples_of_a_released_manual_still_run(examples, run):
    run_examples(examples, run)
