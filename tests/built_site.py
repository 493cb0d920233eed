"""The site that `make docs` has just built, in a real browser. `make test` leaves this out."""

from cases import ROOT

SITE = ROOT / "build/site"


def test_every_page_opens_with_its_pictures_and_needs_no_network(browser):
    page, asked, errors = browser.new_page(viewport={"width": 1200, "height": 800}), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", errors.append)
    pages = [path.name for path in (ROOT / "docs").glob("*.md")]
    notebooks = [path.relative_to(ROOT) for path in ROOT.glob("notebooks/*.ipynb")]
    assert notebooks
    for source in [*pages, *notebooks]:
        page.goto((SITE / source).with_suffix(".html").as_uri())
        assert page.locator("article h1").count() == 1, source
        assert page.evaluate("[...document.images].every(x => x.naturalWidth)"), source
        assert page.evaluate("document.documentElement.scrollWidth") <= 1200, source
    assert not errors
    assert all(url.startswith(("file:", "data:")) for url in asked)


def test_formulas_are_typeset_and_the_reference_has_the_docstrings(browser):
    page = browser.new_page()
    page.goto((SITE / "theory.html").as_uri())
    assert page.locator("math").count() > 20
    assert "\\" not in page.inner_text("article")
    page.goto((SITE / "api.html").as_uri())
    assert page.locator("[id='ssfit.Fit.reliability']").count() == 1
