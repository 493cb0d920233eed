"""A table of profiles: the age at which each step starts, and the covariates from then on."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data._columns import Columns
from ssfit.data.files._covariates import covariates
from ssfit.data.files._headers import listed
from ssfit.data.files._load import raw_table
from ssfit.data.files._numerals import convert
from ssfit.data.files._options import Options


def read_steps(source: Any, options: Options | None = None) -> pd.DataFrame:
    """The columns `start`, perhaps `stop`, and the rest under their own headers.

    `options` are those of the records, whose encoding and decimal mark the steps share.
    """
    options = options or Options()
    if isinstance(source, dict):
        try:
            source = pd.DataFrame(source)
        except ValueError:
            raise DataError("The steps need columns of one length, such as start.") from None
    own = Options(encoding=options.encoding, decimal=options.decimal)
    table = raw_table(source, own, lambda roles: "start" in roles, as_text=False)
    if "start" not in table or not len(table.cells):
        raise DataError(
            f"{table.file or 'The table of steps'} has the columns {listed(table.header)}, but "
            "needs a row for each step, with the age at which it begins under start."
        )
    table.roles = {role: table.roles[role] for role in ("start", "end") if role in table}
    convert(table, list(table.roles))
    ages = {"start": Columns({"start": table["start"]}).numbers("start")}
    if "end" in table:
        ages["stop"] = Columns({"stop": table["end"]}).bounds("stop", np.nan)
    others = covariates(table)
    return (pd.DataFrame() if others is None else others).reset_index(drop=True).assign(**ages)
