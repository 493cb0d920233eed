"""A quick slice of `benchmarks/audit.py`: every question, asked of samples from a known truth."""

import pandas as pd
import pytest
from audit import audited, of_form, pooled, tails_of
from audit_cells import MODELS, cell_of

# Each model with the number of one of its cells, and how many samples to take.
SLICE = {
    "weibull": (5, 30),
    "lognormal": (0, 20),
    "limited": (1, 15),
    "two-causes": (0, 6),
    "wiener": (5, 10),
    "constant-strength": (2, 3),
}


@pytest.fixture(scope="module")
def results():
    table, said = [], []
    for model, (number, samples) in SLICE.items():
        rows, warned = audited(cell_of(model, number, 1), samples, 1)
        table += rows
        said += warned
    return pd.DataFrame(table), pd.DataFrame(said)


def test_a_slice_of_the_audit_has_right_limits_of_useful_width_and_no_false_warning(results):
    table, said = results
    assert table["question"].nunique() == 11
    assert tails_of(table)["pvalue"].min() > 0.001
    overall = pooled(table)
    assert 0.4 < overall[["high", "low"]].to_numpy().mean() < 1.6
    assert overall["width"].median() < 1.6
    assert not (of_form(said)["pvalue"] < 0.01).any()
    assert not said["warning"].str.startswith("Refused").any()


@pytest.mark.parametrize("model", MODELS)
def test_each_model_of_the_audit_has_cells_of_every_size(model):
    assert len({cell_of(model, number, 1).plan.units for number in range(6)}) == 6
