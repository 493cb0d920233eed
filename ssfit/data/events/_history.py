"""The watched lives as a history of shocks, with a unit for each."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Places
from ssfit.data._history import ShockHistory
from ssfit.data.events._assets import Assets
from ssfit.data.events._kinds import Kind
from ssfit.data.events._labels import as_written
from ssfit.data.events._lives import Lives, Window
from ssfit.data.events._moments import SECOND, as_dates
from ssfit.data.files._options import SECONDS


def history_of(
    assets: Assets,
    lives: Lives,
    used: BoolArray,
    window: Window,
    time_unit: str,
    covariates: pd.DataFrame | None,
    types: pd.Series | None,
    values: pd.DataFrame,
) -> ShockHistory:
    """A row for each shock that is `used` and for each life's end, in the order of the assets."""
    watched = np.flatnonzero(lives.watched(window))
    shocks = np.flatnonzero(used & (lives.events.kind == Kind.SHOCK))
    stopped = lives.stop <= window.until
    failed = lives.failed & stopped

    life = np.r_[lives.life[shocks], watched]
    when = np.r_[lives.events.time[shocks], np.minimum(lives.stop[watched], window.until)]
    event = np.r_[np.zeros(shocks.size, dtype=int), 1 + failed[watched]]
    row = assets.row[lives.asset[life]]
    order = np.lexsort((life, row))
    life, when, event, row = life[order], when[order], event[order], row[order]

    in_log = np.r_[lives.events.row[shocks], 0 * watched][order]
    born = lives.born[life]

    def age_at(moment: Any) -> FloatArray:
        return np.maximum(moment - born, 0) / SECOND / SECONDS[time_unit]

    late = bool((born < window.since).any())
    records = ShockHistory(
        unit=_labels(assets, lives.asset[watched])[np.searchsorted(watched, life)],
        time=age_at(when),
        event=pd.Categorical.from_codes(event, ["shock", "censored", "failed"]),
        shock_type=None if types is None else types.iloc[in_log].reset_index(drop=True),
        entry=age_at(window.since) if late else None,
        covariates=None if covariates is None else covariates.iloc[row].reset_index(drop=True),
        counted_from="entry" if late else "new",
    )
    # A message about a unit points to its line in the register.
    places = Places(assets.table.cells.index[row], assets.table.file)
    retired = (stopped & ~failed)[life]
    records._freeze(_born=as_dates(born), _retired=retired, _time_unit=time_unit, _places=places)
    if values.shape[1]:
        of_shocks = values.iloc[in_log].reset_index(drop=True).where(pd.Series(event == 0), axis=0)
        records._freeze(_event_values=of_shocks)
    return records


def _labels(assets: Assets, asset: IntArray) -> Any:
    """An asset's latest life has its label, and the earlier ones are 'P-7 (life 1)' and so on."""
    labels, label = as_written(assets.table, assets.row)[asset], assets.label[asset]
    earlier = np.flatnonzero(np.diff(label) == 0)
    if not earlier.size:
        return labels
    number = earlier - np.searchsorted(label, label[earlier]) + 1
    labels = labels if labels.dtype == object else labels.astype(str).astype(object)
    labels[earlier] = [f"{x} (life {k})" for x, k in zip(labels[earlier], number, strict=True)]
    return labels
