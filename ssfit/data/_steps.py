"""Steps: the covariates that a unit has from each age on, where they change during its life.

They come from `start, stop` rows that join end to end, or from a table of profiles.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._levels import meaning
from ssfit.numerics._rows import ranges

# Ages that agree to this share are the same, as are a sum of durations and its printed value.
_ROUNDED = 1e-9


class Steps(NamedTuple):
    """A row for each step, in order of unit and age. A step covers (its start, the next start]."""

    unit: IntArray
    start: FloatArray
    covariates: pd.DataFrame
    # Whether they include the steps that were planned for after a unit had gone.
    planned: bool = True
    # Each one's row in the table of profiles, if they come from one.
    source: Any = None

    @property
    def outlook(self) -> str:
        """What a prediction takes each unit's later steps to be."""
        if self.planned:
            return "Each unit is taken to follow its profile, and to stay in the last step."
        return "Each unit is taken to stay in its present step. To plan later ones, give steps=."

    def of_units(self, units: IntArray) -> "Steps":
        """The steps of some units, numbered afresh."""
        counts = np.bincount(self.unit)
        rows = ranges((counts.cumsum() - counts)[units], counts[units])
        unit = np.repeat(np.arange(units.size), counts[units])
        return Steps(unit, self.start[rows], self.covariates.iloc[rows], self.planned)

    def at(self, age: FloatArray) -> pd.DataFrame:
        """Each unit's covariates from an age of its own."""
        begun = np.flatnonzero(self.start <= age[self.unit])
        latest = begun[np.diff(self.unit[begun], append=-1) != 0]
        return self.covariates.iloc[latest].reset_index(drop=True)


def same_age(first: FloatArray, second: FloatArray) -> BoolArray:
    return np.isclose(first, second, rtol=_ROUNDED, atol=0)


def joined(
    label: Any, start: FloatArray, stop: FloatArray, goes_on: BoolArray, frequency: IntArray
) -> tuple[IntArray, IntArray] | None:
    """Each row's unit and each unit's last row, or None if no row continues another.

    A row continues one with the same label, whose unit still worked when this row starts.
    """
    codes, labels = pd.factorize(label)
    if len(labels) == codes.size:
        return None
    order = np.lexsort((stop, start, codes))
    before, after = order[:-1], order[1:]
    continues = (codes[before] == codes[after]) & same_age(stop[before], start[after])
    continues &= goes_on[before] & (frequency[before] == frequency[after]) & (start[after] > 0)
    if not continues.any():
        return None
    chain = np.empty(codes.size, dtype=int)
    chain[order] = np.r_[0, np.cumsum(~continues)]
    number, last = pd.factorize(chain)[0], order[np.r_[~continues, True]]
    return number, last[np.argsort(number[last])]


def from_table(
    table: pd.DataFrame,
    units: pd.DataFrame,
    seen: FloatArray | None,
    where: Callable[[int], str],
) -> Steps:
    """Each unit's rows of a table of profiles, which the columns that both have pick out.

    `units` has a row for each unit, and `seen` is when it was last seen.
    """
    spelling = {str(name).casefold(): name for name in units if name not in table}
    own = (name for name in table if name not in units and name not in ("start", "stop"))
    table = table.rename(columns={name: spelling.get(str(name).casefold(), name) for name in own})
    shared = [name for name in table if name in units and name not in ("start", "stop")]
    profile, chosen = np.zeros(len(table), dtype=int), np.zeros(len(units), dtype=int)
    for name in shared:
        codes, labels = pd.factorize(np.r_[table[name].astype(object), units[name].astype(object)])
        # A label is matched by what it spells, so 1, 1.0 and "1" are the same.
        spelt = pd.factorize(pd.Series([meaning(x) for x in labels] + [None], dtype=object))[0]
        both = pd.factorize(np.r_[profile, chosen] * (len(labels) + 1) + spelt[codes] + 1)[0]
        profile, chosen = both[: len(table)], both[len(table) :]
    counts = np.bincount(profile, minlength=chosen.max() + 1)
    if (unknown := counts[chosen] == 0).any():
        unit = int(unknown.argmax())
        values = ", ".join(f"{name} = {units[name].iloc[unit]}" for name in shared)
        raise DataError(
            f"{where(unit)} has {values}, but the table of steps has no such profile. Correct "
            "the label, or add its steps."
        )
    order = np.lexsort((table["start"].to_numpy(), profile))
    rows = order[ranges((counts.cumsum() - counts)[chosen], counts[chosen])]
    owner = np.repeat(np.arange(len(units)), counts[chosen])
    start = table["start"].to_numpy(float)[rows]
    stop = table["stop"].to_numpy(float)[rows] if "stop" in table else np.nan * start
    advice = "" if shared else " A column that the records also have would pick out its own steps."
    _require_one_after_another(owner, start, stop, seen, where, advice)
    changing = table.drop(columns=[*shared, "start", "stop"], errors="ignore").iloc[rows]
    each = (x.reset_index(drop=True) for x in (units.iloc[owner], changing))
    return Steps(owner, start, pd.concat(each, axis=1), source=rows)


def _require_one_after_another(
    unit: IntArray,
    start: FloatArray,
    stop: FloatArray,
    seen: FloatArray | None,
    where: Callable[[int], str],
    advice: str,
) -> None:
    """A step with no stop of its own lasts until the next, or for ever."""
    first, last = np.diff(unit, prepend=-1) > 0, np.diff(unit, append=-1) != 0
    following = np.where(last, start if seen is None else seen[unit], np.roll(start, -1))
    stop = np.where(np.isnan(stop) | same_age(stop, following), following, stop)
    if (late := first & (start > 0)).any():
        step = int(late.argmax())
        raise begins_late(where(unit[step]), start[step], "Add a step that starts at 0.")
    if (clash := (stop < following) | (~last & ((stop > following) | (start == following)))).any():
        step = int(clash.argmax())
        if start[step] == following[step]:
            raise DataError(
                f"{where(unit[step])} has steps that overlap: two start at {start[step]:g}.{advice}"
            )
        raise out_of_line(where(unit[step]), stop[step], following[step])


def begins_late(who: str, start: float, advice: str) -> DataError:
    return DataError(
        f"{who} has steps that begin at {start:g}, after the unit does, so the stress that aged it "
        f"until then is not known. {advice}"
    )


def out_of_line(who: str, stop: float, start: float) -> DataError:
    if stop < start:
        return DataError(
            f"{who} has steps that leave a gap, from {stop:g} to {start:g}. Add a step for it, "
            "since a unit ages there too."
        )
    return DataError(
        f"{who} has steps that overlap, from {start:g} to {stop:g}. Each has to start where the "
        "one before it stops. If these are two units, give them two labels."
    )
