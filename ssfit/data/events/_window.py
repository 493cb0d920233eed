"""The span that a log covers: as the user gives it, and as its events bear out.

A log that begins after its units did is silent at first. If n gaps between its dates span a time
in service S, then at a steady rate a silence of length s has the chance (S / (S + s)) ** n.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from ssfit._errors import DataError
from ssfit._types import FloatArray
from ssfit.data._records import counted
from ssfit.data.events._assets import Assets
from ssfit.data.events._lives import Lives, Window
from ssfit.data.events._moments import day_of, moment
from ssfit.data.files._options import option
from ssfit.data.files._table import Table

# A silence with a smaller chance than this is not put down to luck.
_UNLIKELY = 0.01
# A date that the user gave is doubted on far stronger evidence, since rates change with age.
_FAR_TOO_UNLIKELY = 1e-10
# Events at less than this share of the log's usual rate are strays from before it was kept.
_STRAY_RATE = 0.2
# The usual rate is taken over the nearer half of the dates, or over this many if that is more.
_DATES_FOR_A_RATE = 20


class Silence(NamedTuple):
    """Where a log begins in earnest, and the chance and the length of the silence before."""

    ends: float
    chance: float
    share_of_service: float


def settle_window(
    log: Table, time: FloatArray, assets: Assets, lives: Lives, since: Any, until: Any
) -> Window:
    """The window, given the times of all the log's rows. Its doubts go to the log's warnings."""
    dates = np.unique(time[np.isfinite(time)])
    first = -np.inf if since is None else moment(since)
    last = dates[-1] if until is None else moment(until)
    if first >= last:
        end = "the last event" if until is None else "until"
        raise DataError(f"since ({day_of(first)}) must be before {end} ({day_of(last)}).")
    window = Window(first, last)
    watched = lives.watched(window)
    dates = dates[(first <= dates) & (dates <= last)]
    if watched.any() and dates.size:
        entry, stop = np.maximum(lives.born[watched], first), np.minimum(lives.stop[watched], last)
        _check_beginning(log, _silence(dates, entry, stop), assets, first)
        # The end of a log is its beginning, with time reversed.
        _check_end(log, _silence(-dates[::-1], -stop, -entry), last, given=until is not None)
    return window


def _service_by(dates: FloatArray, entry: FloatArray, stop: FloatArray) -> FloatArray:
    """The time in service up to each date, summed over the lives."""
    changes = np.r_[entry, stop]
    order = np.argsort(changes)
    in_service = np.cumsum(np.where(order < entry.size, 1, -1))
    total = np.r_[0, np.cumsum(in_service[:-1] * np.diff(changes[order]))]
    return np.interp(dates, changes[order], total)


def _silence(dates: FloatArray, entry: FloatArray, stop: FloatArray) -> Silence:
    service = _service_by(dates, entry, stop)
    # At most a tenth of the dates are taken for strays.
    near, far = dates.size // 10, min(max(dates.size // 2, _DATES_FOR_A_RATE), dates.size - 1)
    gaps, span = far - near, (service[far] - service[near]) or np.inf
    expected = service[: near + 1] * gaps / span
    strays = int(np.argmax(_STRAY_RATE * expected - np.arange(near + 1)))
    # With strays, the chance is that of so few dates, which is negative binomial.
    chance = betainc(gaps, strays + 1, 1 / (1 + service[strays] / span)) if gaps else 1.0
    return Silence(dates[strays], chance, service[strays] / (stop - entry).sum())


def _check_beginning(log: Table, silence: Silence, assets: Assets, since: float) -> None:
    older = assets.start[assets.start < silence.ends]
    complete = day_of(silence.ends)
    if np.isfinite(since):
        if silence.chance < _FAR_TOO_UNLIKELY and (older < since).any():
            log.doubt(
                "incomplete-log",
                f"The log has next to no events from {day_of(since)} to {complete}. If it was not "
                f"kept then, failures and shocks seem rarer than they are: give "
                f"{option('since', complete)}.",
            )
    # A short log cannot show a rate, but it can leave most of the units' service blank.
    elif older.size and (silence.chance < _UNLIKELY or silence.share_of_service > 0.5):
        raise DataError(
            f"The log looks complete only from {complete}, and {counted(older.size, 'unit')} began "
            f"before that. Say from when it was kept, with {option('since', complete)}. If all "
            f"were watched from new, give the earliest start, {day_of(older.min())}."
        )
    else:
        log.note(
            "read-as",
            "Each unit is taken to have been watched from new. If the log began later, give "
            f"{option('since', 'DATE')}.",
        )


def _check_end(log: Table, silence: Silence, until: float, given: bool) -> None:
    if silence.chance < _FAR_TOO_UNLIKELY:
        complete = day_of(-silence.ends)
        log.doubt(
            "incomplete-log",
            f"The log has next to no events from {complete} to {day_of(until)}. If it was not kept "
            "then, failures and shocks seem rarer than they are: give "
            f"{option('until', complete)}.",
        )
    elif not given:
        log.note(
            "read-as",
            f"The log is taken to end at its last event, on {day_of(until)}. If it went on, give "
            f"{option('until', 'DATE')}.",
        )
