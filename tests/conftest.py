import shlex
import shutil
from types import SimpleNamespace

import pytest
from cases import ROOT

from ssfit.cli._main import main


@pytest.fixture
def run(capsys, tmp_path):
    """Run a command line in a scratch folder that holds the data sets."""
    shutil.copytree(ROOT / "datasets", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")

    def run(command):
        with pytest.raises(SystemExit) as exit:
            main(shlex.split(command))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=exit.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
