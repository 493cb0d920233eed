"""What every page shares: its frame, and tables and pictures in the form that it takes them."""

import base64
import platform
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

import ssfit
from ssfit._output import whole_file


def write_page(template: str, path: Path, **content: Any) -> None:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(
        loader=PackageLoader("ssfit.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    versions = {"ssfit": ssfit.__version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "pandas")}
    page = pages.get_template(template).render(versions=versions, **content)
    with whole_file(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def cells(table: pd.DataFrame, index: bool = True) -> list[list[str]]:
    header = [""] * index + list(table.columns)
    return [header, *(list(map(str, row)) for row in table.itertuples(index=index))]


def picture(ax: Any) -> str:
    """The figure as a PNG file, in base 64."""
    image = BytesIO()
    ax.figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
