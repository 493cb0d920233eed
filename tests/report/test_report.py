"""The HTML report, in a real browser."""

import html
import re
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from test_saved import fitted

import ssfit as ss
from ssfit.cli._main import main

HOSTILE = "<script>document.title='run'</script>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    frame = ss.datasets.mailbox().to_frame()
    frame.assign(unit=[HOSTILE, *frame["unit"][1:]]).to_csv(folder / "<b>.csv", index=False)
    with chdir(folder), pytest.raises(SystemExit) as exit:
        main(shlex.split("fit '<b>.csv' --strength 5 --times 100,400 --report r.html"))
    assert exit.value.code == 0
    return folder / "r.html"


@pytest.mark.parametrize(("width", "medium"), [(340, "screen"), (1200, "screen"), (680, "print")])
def test_the_page_stands_alone_and_fits_its_medium(browser, report, width, medium):
    page, asked = browser.new_page(viewport={"width": width, "height": 700}), []
    page.on("request", lambda request: asked.append(request.url))
    page.emulate_media(media=medium)
    page.goto(report.as_uri())
    assert asked == [report.as_uri()]
    assert page.evaluate("[...document.images].map(x => x.naturalWidth > 500)") == [True] * 4
    wide = "[document.documentElement, ...document.querySelectorAll('.table')]"
    assert not page.evaluate(f"{wide}.some(x => x.scrollWidth > x.clientWidth)")
    assert page.locator("script, b").count() == 0
    text = page.inner_text("body")
    for words in (HOSTILE, "22 units: 18 failed", "not Poisson", "0.8963", "Kolmogorov", "numpy"):
        assert words in text


def test_the_command_on_the_page_reproduces_it(report, run):
    first = report.read_text(encoding="utf-8")
    command = html.unescape(re.search(r"<pre>ssfit (.*)</pre>", first)[1])
    shutil.copy(report.with_name("<b>.csv"), ".")
    assert run(command).code == 0
    assert Path("r.html").read_text(encoding="utf-8") == first


@pytest.mark.parametrize("name", ["law", "log", "process", "path"])
def test_every_kind_of_fit_has_a_report(name):
    fit = fitted(name)
    ss.write_report(fit, "r.html", method="delta", replicates=9, rng=1, title="A & B")
    text = Path("r.html").read_text(encoding="utf-8")
    assert "A &amp; B" in text
    assert f"{fit.llf:.3f}" in text
    assert text.count("<img") >= 2
