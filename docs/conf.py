"""How Sphinx builds these pages into a site that needs no network."""

import inspect
import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import ssfit

project, release = "ssfit", ssfit.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"ssfit {release}", False
html_static_path, html_css_files = ["_static"], ["site.css"]
html_math_renderer = "mathml"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
# The notebooks hold their outputs, and `make notebooks` runs them.
nb_execution_mode = "off"
default_role, add_module_names = "py:obj", False
autodoc_typehints, autodoc_member_order, autodoc_inherit_docstrings = "none", "bysource", False
napoleon_use_ivar, napoleon_use_rtype = True, False


def typeset(translator, node):
    """A formula as MathML, which browsers draw by themselves."""
    if isinstance(node, nodes.math):
        translator.body.append(convert(node.astext()))
    else:
        formula = convert(node.astext(), display="block")
        translator.body.append(f'<div style="overflow-x: auto; padding: .5em">{formula}</div>')
    raise nodes.SkipNode


def entry(name):
    """The directive that documents one public name."""
    thing = ssfit
    for part in name.split("."):
        thing = getattr(thing, part)
    if not inspect.isclass(thing):
        return f".. autofunction:: ssfit.{name}"
    inherited = "\n   :inherited-members:" * (name in ("Fit", "Posterior"))
    return f".. autoclass:: ssfit.{name}\n   :members:{inherited}"


def add_docstrings(app, page, source):
    """Follow the table of names in api.md with a section of docstrings for each of its rows."""
    if page != "api":
        return
    for group, cells in re.findall(r"^\| (.+?) \| (`.*) \|$", source[0], re.MULTILINE):
        entries = "\n\n".join(map(entry, re.findall(r"`([\w.]+)`", cells)))
        source[0] += f"\n## {group}\n\n```{{eval-rst}}\n{entries}\n```\n"
        linked = re.sub(r"`([\w.]+)`", r"{py:obj}`\1 <ssfit.\1>`", cells)
        source[0] = source[0].replace(cells, linked)


def copy_notebooks(app):
    """Sphinx reads only from its own folder, so copy the notebooks to where git ignores them."""
    copies = Path(app.srcdir) / "notebooks"
    copies.mkdir(exist_ok=True)
    for stale in copies.glob("*.ipynb"):
        stale.unlink()
    for notebook in (Path(app.srcdir).parent / "notebooks").glob("*.ipynb"):
        shutil.copy2(notebook, copies)


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.connect("source-read", add_docstrings)
