"""The table that maintenance systems export: a row for each event in a unit's life."""

import re
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._past import Episodes, Gaps
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns, type_key
from ssfit.data._modes import (
    EVENT_WORDS,
    GAP_WORDS,
    MODE_SPELLINGS,
    MODE_WORDS,
    PAUSED,
    RESUMED,
    failures_in_words,
)
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import counted
from ssfit.data._shock_records import ShockRecords

# A bare number could mean any event, and to fail by wear is to fail.
_EVENTS = {
    word: int(Outcome.FAILED) if code == Outcome.WEAR else code
    for word, code in MODE_SPELLINGS.items()
    if word[0].isalpha()
} | GAP_WORDS


class ShockHistory(ShockRecords):
    """When each of a unit's shocks came, and then when it failed or was last seen working.

    Parameters
    ----------
    unit : array_like
        Labels of any type. Rows may come in any order.
    time : array_like
        The unit's age at the event.
    event : array_like
        ``"shock"`` for each shock, and one row of ``"failed"`` or ``"censored"`` for each
        unit. A failure at a shock's own time counts that shock, and is a failure at a shock.
        A gap in which a unit was not watched lies between rows of ``"paused"`` and ``"resumed"``.
    shock_type : array_like, optional
        The type of each shock, such as ``"trip"`` or ``"leak"``. Case and spaces do not count.
    frequency, entry, cause, covariates : optional
        As in `Lifetimes`. A unit has one frequency and one entry, given in any or all of its rows.
    counted_from : {"new", "entry"}, optional
        Whether a late unit's shocks before its entry are included. If not, they still did their
        harm, and a fit sums them out. By default they are, unless the records plainly lack
        them.

    Examples
    --------
    >>> events = ["shock", "shock", "failed", "censored"]
    >>> ss.ShockHistory(unit=["a", "a", "a", "b"], time=[3, 8, 8, 10], event=events)
    <ShockHistory: 2 units: 1 failed at a shock, 1 still working; 2 shocks>
    """

    event: Any
    _codes: IntArray
    # The types of shock, and each row's place among them or -1.
    _type_names: tuple[str, ...] = ()
    _type_codes: Any = None
    _gaps: Gaps | None = None

    def __init__(
        self,
        *,
        unit: ArrayLike,
        time: ArrayLike,
        event: ArrayLike,
        shock_type: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: Any = None,
        counted_from: str | None = None,
    ) -> None:
        optional = {
            "frequency": frequency,
            "entry": entry,
            "cause": cause,
            "shock_type": shock_type,
        }
        columns = Columns({"unit": unit, "time": time, "event": event, **optional})
        labels, times = columns.labels("unit"), columns.numbers("time")
        codes = columns.codes("event", _EVENTS, "Use shock, failed or censored.")
        number, shock = pd.factorize(labels)[0], codes == Outcome.SHOCK
        ending = ~shock & (codes < PAUSED)
        endings = np.bincount(number, ending)[number]
        columns.refuse(
            endings == 0,
            lambda row: (
                f"unit {labels[row]} has shocks, but no row for when it failed or was last seen "
                "working (censored). Without one, its exposure to shocks is unknown."
            ),
        )
        columns.refuse(
            (endings > 1) & ending,
            lambda row: (
                f"unit {labels[row]} is failed or censored in more than one row. If it was "
                "repaired and went on, those events are shocks."
            ),
        )
        last = np.flatnonzero(ending)[np.argsort(number[ending])]
        end = times[last][number]
        columns.refuse(
            times > end,
            lambda row: f"unit {labels[row]} has a shock after its record ended, at {end[row]:g}.",
        )
        columns.refuse(
            (end == 0) & (shock | (codes == Outcome.FAILED)),
            "the unit's record ends at time 0, so it had no time to fail or take a shock.",
        )
        self._freeze(_number=number, _last=last, _codes=codes)
        field = self._field_columns(columns, codes[last][number] == Outcome.FAILED, end)
        words = np.array([*map(EVENT_WORDS.get, range(-1, RESUMED + 1))], dtype=object)[codes + 1]
        if shock_type is not None:
            field = {"shock_type": self._keep_types(columns, shock)} | field
        self._keep(columns, covariates, unit=labels, time=times, event=words, **field)
        self._keep_gaps(columns)
        self._count_from(counted_from, columns, shock & (times < self.entry))

    def _keep_gaps(self, columns: Columns) -> None:
        """Pair each pause with its resumption, and check that nothing was seen between them."""
        if not (self._codes >= PAUSED).any():
            return
        # Complex numbers sort by their real part, then by their imaginary part.
        place = self._number + 1j * self.time
        start, end = (np.sort(place[self._codes == code]) for code in (PAUSED, RESUMED))
        paired = np.array_equal(start.real, end.real) and (start <= end).all()
        columns.refuse(
            (self._codes >= PAUSED) & (not (paired and (end[:-1] <= start[1:]).all())),
            "each row of paused needs a later one of resumed, before its unit is paused again.",
        )
        in_a_gap = np.searchsorted(start, place) > np.searchsorted(end, place)
        columns.refuse(
            in_a_gap & (self._codes == Outcome.SHOCK) & ~np.isin(place, end),
            "the unit has a shock while it was not watched.",
        )
        columns.refuse(
            (self._codes >= PAUSED) & (self.time < self.entry), "a gap begins before the entry."
        )
        if (real := start < end).any():
            per_unit = np.bincount(start.real[real].astype(int), minlength=self._groups)
            self._freeze(_gaps=Gaps(per_row=per_unit, start=start.imag[real], end=end.imag[real]))

    @cached_property
    def shock_type(self) -> Any:
        """The type of each row's shock, or None."""
        return np.broadcast_to(np.array(None), len(self))

    def _keep_types(self, columns: Columns, shocks: BoolArray) -> Any:
        """Number the types, and give each one spelling."""
        index, texts = columns.texts("shock_type")
        index = np.where(shocks, index, -1)
        spellings: dict[str, str] = {}
        for text in filter(None, texts[pd.unique(index)]):
            spellings.setdefault(type_key(text), text)
        keys = sorted(spellings)
        codes = pd.Index(keys, dtype=object).get_indexer([x and type_key(x) for x in texts])[index]
        self._freeze(_type_names=tuple(map(spellings.get, keys)), _type_codes=codes)
        return np.array([*self._type_names, None], dtype=object)[codes]

    @property
    def _shock_types(self) -> tuple[str, ...]:
        """The types that occur. A log that has one word for all its shocks has that one."""
        if self._type_codes is None and self._shock_word:
            return (self._shock_word,)
        return self._type_names

    def _known_by(self, cut: FloatArray) -> BoolArray:
        return (self.time <= cut) | (self._codes != Outcome.SHOCK)

    def _cut_short(self, rows: IntArray, cut: FloatArray) -> Self:
        given, later = self._given(rows), self.time[rows] > cut
        given["time"] = np.minimum(given["time"], cut)
        given["event"] = np.where(later & (self._codes[rows] < PAUSED), "censored", given["event"])
        if "cause" in given:
            given["cause"] = np.where(
                self.time[self._last][self._number[rows]] > cut, None, given["cause"]
            )
        return self._of_rows(rows, self._rebuild, **given)

    @cached_property
    def _shock_rows(self) -> IntArray:
        """The rows of the shocks, in order of unit and time."""
        shocks = np.flatnonzero(self._codes == Outcome.SHOCK)
        return shocks[np.lexsort((self.time[shocks], self._number[shocks]))]

    def _outcomes(self) -> Observations:
        shocks, end = self._shock_rows, self.time[self._last]
        unit, time = self._number[shocks], self.time[shocks]
        count = np.bincount(unit, minlength=end.size)
        at_shock = np.bincount(unit, time == end[unit], end.size) > 0
        failure = np.where(at_shock, Outcome.SHOCK, Outcome.WEAR)
        outcome = np.where(self._codes[self._last] == Outcome.FAILED, failure, Outcome.CENSORED)
        history = Episodes.of_shocks(count, time)
        if self._shock_types:
            history.type = 0 * unit if self._type_codes is None else self._type_codes[shocks]
        return Observations.watched(end, count, outcome).replace(episodes=history, gaps=self._gaps)

    def _describe_outcomes(self) -> str:
        rows = self._outcomes()
        shock, wear, censored, _ = (self._count(rows.outcome == code) for code in MODE_WORDS)
        retired = self._count(~rows.failed & self._of_units(self._retired_rows()))
        working = f"{retired:,} retired, " * bool(retired) + f"{censored - retired:,} still working"
        # Where none failed at a shock, the records hardly tell modes apart.
        modes = {"at a shock": shock, "between shocks": wear} if shock else {}
        ways = failures_in_words(modes, unknown=0 if shock else wear)
        types = f" of {len(self._shock_types)} types" * (len(self._shock_types) > 1)
        gaps = f"; {counted(self._gaps.row.size, 'gap')}" if self._gaps else ""
        shocks = counted(self._count(rows.shocks), self._noun)
        return f": {ways}, {working}; {shocks}{types}{gaps}"

    @cached_property
    def _noun(self) -> str:
        word = re.sub(r"^repair(ed|s)$", "repair", (self._shock_word or "shock").lower())
        if word != "repair" and (self._codes == Outcome.FAILED).any():
            return "shock"
        # A code, a verb or a plural would not read well in a sentence.
        return word if re.fullmatch(r"[a-z]{4,}(?<![syx])(?<!ed|ch|sh)", word) else "event"
