"""Every Python example and every ssfit command in the README and the manual runs."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
from cases import PAGES, ROOT, examples_in, run_examples

import ssfit as ss


@pytest.mark.examples
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, run):
    text = page.read_text(encoding="utf-8")
    run_examples(examples_in(text), run)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_every_public_name_has_an_example_and_is_in_the_reference():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for module in (ss, ss.plot, ss.datasets):
        for name in module.__all__:
            thing = getattr(module, name)
            assert inspect.ismodule(thing) or ">>>" in thing.__doc__, name
            assert inspect.ismodule(thing) or re.search(rf"[`.]{name}`", reference), name
            if inspect.isfunction(inspect.unwrap(thing)):
                assert "Returns\n" in thing.__doc__, name
                assert "Parameters\n" in thing.__doc__ or not inspect.signature(thing).parameters


def test_the_start_shows_what_its_commands_print(run):
    text = (ROOT / "docs/start.md").read_text(encoding="utf-8")
    Path("pumps.csv").write_text(re.search(r"```text\n(.*?)```", text, re.DOTALL)[1])
    shown = re.findall(r"```sh\nssfit ([^`]*)\n```\n\n```text\n(.*?)```", text, re.DOTALL)
    assert len(shown) == 2
    for command, output in shown:
        printed, expected = (re.split(r"(\d+\.?\d*)", x) for x in (run(command).out, output))
        assert "".join(printed[::2]).split() == "".join(expected[::2]).split()
        assert list(map(float, printed[1::2])) == pytest.approx(
            list(map(float, expected[1::2])), 0.02
        )


def test_the_demo_prints_summaries_and_writes_plots(capsys):
    runpy.run_path(ROOT / "examples/demo.py")
    assert capsys.readouterr().out.count("log-likelihood") == 3
    assert len(list(Path("demo").glob("*.png"))) == 9
