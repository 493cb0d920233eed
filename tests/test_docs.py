"""Every Python example and every ssfit command in the README and the manual runs."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
from cases import ROOT, run_examples

import ssfit as ss

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, run):
    text = page.read_text(encoding="utf-8")
    run_examples(text, run)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_every_public_name_has_an_example_and_is_in_the_reference():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for module in (ss, ss.plot, ss.datasets):
        for name in module.__all__:
            thing = getattr(module, name)
            assert inspect.ismodule(thing) or ">>>" in thing.__doc__, name
            assert re.search(rf"\b{name}\b", reference), name


def test_the_demo_prints_summaries_and_writes_plots(capsys):
    runpy.run_path(ROOT / "examples/demo.py")
    assert capsys.readouterr().out.count("log-likelihood") == 3
    assert len(list(Path("demo").glob("*.png"))) == 9
