"""The lives of the assets, and the life in which each event falls.

A life begins at an asset's start or at an installation. It stops at the first of a failure, a
removal, the next installation and the asset's end.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data.events._assets import Assets
from ssfit.data.events._kinds import Kind
from ssfit.data.events._moments import DAY
from ssfit.data.events._reasons import Reason, first_reason


class Events(NamedTuple):
    """Events of known assets at known times, in order of asset, time and kind."""

    # Each one's row in the log, or -1 for an asset's start.
    row: IntArray
    asset: IntArray
    time: FloatArray
    kind: IntArray


class Window(NamedTuple):
    """The span that the log covers, both ends included."""

    since: float
    until: float


@dataclass(frozen=True)
class Lives:
    """Every life, whether or not the log covers it, in order of asset and birth."""

    asset: IntArray
    born: FloatArray
    # Infinite if nothing stopped the life.
    stop: FloatArray
    failed: BoolArray
    events: Events
    # For each event: its asset's latest life, or -1 if none had begun; and whether that was over.
    life: IntArray
    too_late: BoolArray

    def watched(self, window: Window) -> BoolArray:
        return np.minimum(self.stop, window.until) > np.maximum(self.born, window.since)


def lives_of(assets: Assets, logged: Events) -> Lives:
    events = _with_starts(assets, logged)
    begins = events.kind == Kind.INSTALLED
    asset, born = events.asset[begins], events.time[begins]
    life = np.cumsum(begins) - 1
    life[np.append(asset, -1)[life] != events.asset] = -1

    stop, failed = np.full(born.size, np.inf), np.zeros(born.size, dtype=bool)
    renewed = np.flatnonzero(np.diff(asset) == 0)
    stop[renewed] = born[renewed + 1]
    endings = np.flatnonzero(np.isin(events.kind, [Kind.FAILED, Kind.CENSORED]) & (life >= 0))
    ended, first = np.unique(life[endings], return_index=True)
    stop[ended] = events.time[endings[first]]
    failed[ended] = events.kind[endings[first]] == Kind.FAILED

    end = assets.end[asset]
    # A register gives only the day of an end, so a failure later on that day is what ended it.
    that_day = failed & (born <= end) & (np.floor(stop / DAY) * DAY == end)
    failed &= (stop <= end) | that_day
    stop = np.where(that_day, stop, np.minimum(stop, end))
    too_late = events.time > np.append(stop, np.inf)[life]
    too_late[np.delete(endings, first)] = True
    return Lives(asset, born, stop, failed, events, life, too_late)


def _with_starts(assets: Assets, logged: Events) -> Events:
    """The events in order, with each asset's start as an installation."""
    dated = np.flatnonzero(np.isfinite(assets.start))
    row, asset = np.r_[logged.row, np.full(dated.size, -1)], np.r_[logged.asset, dated]
    time = np.r_[logged.time, assets.start[dated]]
    kind = np.r_[logged.kind, np.full(dated.size, Kind.INSTALLED)]
    # Sorting by one whole number is much quicker than by three columns.
    rank, moments = pd.factorize(time, sort=True)
    # An asset's own start comes before its shocks, unless a failure then is its forerunner's.
    moment = asset * moments.size + rank
    early = (row < 0) & ~np.isin(moment, moment[np.isin(kind, [Kind.FAILED, Kind.CENSORED])])
    order = np.argsort(moment * (len(Kind) + 1) + np.where(early, 0, kind + 1), kind="stable")
    return Events(row[order], asset[order], time[order], kind[order])


def reasons_of_events(lives: Lives, window: Window) -> IntArray:
    """Why each of the lives' events is not used, if it is not."""
    events, life = lives.events, lives.life
    watched = lives.watched(window)[life] & (life >= 0)
    first_born = np.append(lives.born, np.nan)[np.searchsorted(lives.asset, events.asset)]
    return first_reason(
        {
            # An installation gives the age of a life that is watched, however long ago it was.
            Reason.USED: watched & (events.kind == Kind.INSTALLED),
            Reason.BEFORE_WINDOW: (events.time < window.since)
            | (~watched & (events.time == window.since)),
            Reason.AFTER_WINDOW: events.time > window.until,
            Reason.NO_START: ~np.isin(events.asset, lives.asset),
            Reason.ON_ARRIVAL: (life < 0)
            & (events.kind == Kind.FAILED)
            & (events.time == first_born),
            Reason.BEFORE_LIFE: life < 0,
            Reason.AFTER_FAILURE: lives.too_late & lives.failed[life],
            Reason.AFTER_RETIREMENT: lives.too_late,
            Reason.NO_LENGTH: ~watched,
        }
    )


def reasons_of_assets(assets: Assets, lives: Lives, window: Window) -> IntArray:
    """Why each row of the register is not used, if it is not."""

    def has(which: BoolArray) -> BoolArray:
        return np.bincount(lives.asset, which, assets.row.size) > 0

    reasons = assets.reasons.copy()
    reasons[assets.row] = first_reason(
        {
            Reason.USED: has(lives.watched(window)),
            Reason.NO_START: ~has(np.isfinite(lives.born)),
            Reason.ENDS_BEFORE_START: assets.end < assets.start,
            Reason.NO_LENGTH: ~has(lives.stop > lives.born),
            Reason.BEFORE_WINDOW: has(lives.stop <= window.since),
            Reason.AFTER_WINDOW: has(lives.born >= window.until),
        }
    )
    return reasons
