"""Names that the docstring examples take as imported, and a scratch folder for each example."""

import gc

import numpy as np
import pandas as pd
import pytest

import ssfit as ss


@pytest.fixture(autouse=True)
def _examples(doctest_namespace, tmp_path, monkeypatch):
    doctest_namespace.update(ss=ss, np=np, pd=pd)
    monkeypatch.chdir(tmp_path)


def pytest_collection_finish():
    # The garbage collector would otherwise go through every library again and again.
    gc.freeze()
    gc.set_threshold(50_000)
