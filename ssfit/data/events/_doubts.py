"""What a log and its register allow, but may well be a mistake that changes the answer."""

import numpy as np

from ssfit._types import BoolArray, IntArray
from ssfit.data._records import counted
from ssfit.data.events._assets import Assets
from ssfit.data.events._kinds import Kind
from ssfit.data.events._lives import Lives, Window
from ssfit.data.events._moments import DAY, SECOND
from ssfit.data.events._reasons import WORDING, Reason
from ssfit.data.files._headers import shown
from ssfit.data.files._options import SECONDS, option
from ssfit.data.files._table import SAMPLE_ROWS, Table

# Every export has stray rows. More than this number and this share of one sort is a pattern.
_FEW, _SMALL_SHARE = 3, 0.1
# A fleet is old if this many units, and a quarter of all, have reached this age.
_OLD_UNITS, _OLD_YEARS = 10, 10

# A report of a failure may come so long after its repair.
_JUST_AFTER = 2 * DAY

_REPAIRED = (
    "If a failed unit was replaced, the log needs an event for that. If it was repaired and went "
    f"on, read its failures as shocks, with {option('modes', 'CODE=shock,...')}."
)
_ADVICE = {
    Reason.NO_LABEL: "Fill in their units.",
    Reason.NO_DATE: "Fill in their dates.",
    Reason.NOT_REGISTERED: "Check that both tables write labels alike. If those units were taken "
    "off the register when they were retired, the rest are the more reliable ones.",
    Reason.NO_START: "Give those units a start, or an event that installs them.",
    Reason.BEFORE_LIFE: "Check the dates. The start may be that of the latest replacement.",
    Reason.ON_ARRIVAL: "No lifetime can end at age 0, so the unit is taken to have been put right. "
    "If it was scrapped, give it that end. To count the failure, give it its time of day.",
    Reason.NO_LENGTH: "No lifetime can end at age 0. Give the events their times of day.",
    Reason.AFTER_FAILURE: _REPAIRED,
    Reason.AFTER_RETIREMENT: "Check that the register's end is when each unit left service.",
}


def doubt_lost_events(log: Table, kind: IntArray, reasons: IntArray) -> None:
    """Warn of events that were set aside through no choice of the user's, if they matter."""
    wanted = np.isin(reasons, [Reason.USED, *_ADVICE]).sum()
    for reason, advice in _ADVICE.items():
        lost, noun = reasons == reason, "event"
        if lost.sum() <= max(_FEW, _SMALL_SHARE * wanted):
            lost, noun = lost & (kind == Kind.FAILED), "failure"
        if lost.any():
            log.doubt(
                "rows-lost",
                f"{counted(int(lost.sum()), noun)} of the log could not be used: {WORDING[reason]} "
                f"(first at {log.where(log.cells.index[lost.argmax()])}). {advice}",
            )


def doubt_repeats(log: Table, lives: Lives, used: BoolArray) -> None:
    """Say that shocks at one instant all count, and warn if a whole work order is repeated."""
    events = lives.events
    shocks = np.flatnonzero(used & (events.kind == Kind.SHOCK))
    tied = np.flatnonzero(
        (np.diff(events.asset[shocks]) == 0) & (np.diff(events.time[shocks]) == 0)
    )
    if not tied.size:
        return
    log.note(
        "read-as", f"Shocks that share a unit and a date are all counted, which adds {tied.size:,}."
    )
    rows = log.cells.iloc[np.unique(events.row[shocks[np.r_[tied, tied + 1]]])]
    # With nothing but a unit, a date and a kind, two shocks on one day look alike.
    orders = (1 - tied.size / len(log.cells)) * min(len(log.cells), SAMPLE_ROWS / 2)
    numbering = [place for place in log.others() if len(log.words(place)) > 0.7 * orders]
    for places in filter(None, [log.others(), *([place] for place in numbering)]):
        same = rows[[*log.played, *places]].dropna(subset=places, how="all").astype(str)
        if len(copies := same.index[same.duplicated().to_numpy()]):
            alike = "every column" if places == log.others() else shown(log.names[places[0]])
            log.doubt(
                "doubtful-row",
                f"{log.where(copies[0])} repeats an earlier row in {alike}, and is counted as "
                f"another shock ({counted(len(copies), 'such row')} in all). Remove any copies.",
            )
            return


def doubt_late_reports(log: Table, lives: Lives, used: BoolArray) -> None:
    """Warn of a failure just after the renewal of a unit that had not failed."""
    events, life = lives.events, lives.life
    failures = np.flatnonzero(used & (events.kind == Kind.FAILED) & (life > 0))
    own = life[failures]
    renewed = (lives.asset[own - 1] == lives.asset[own]) & ~lives.failed[own - 1]
    age = events.time[failures] - lives.born[own]
    soon = age <= min(_JUST_AFTER, _SMALL_SHARE * np.median(age) if age.size > _FEW else np.inf)
    if (late := failures[renewed & soon]).size:
        log.doubt(
            "doubtful-row",
            f"{log.where(log.cells.index[events.row[late[0]]])}: the failure comes just after an "
            f"installation, within hours or a day or two, and is read as the new unit's "
            f"({counted(late.size, 'such failure')} in all). If it is the old unit's, logged late, "
            "date it before the installation.",
        )


def doubt_survivors(assets: Assets, lives: Lives, window: Window) -> None:
    """Warn of an old fleet that has never lost a unit."""
    latest = np.append(np.diff(lives.asset) != 0, True)
    age = (window.until - assets.start) / SECOND / SECONDS["years"]
    old = np.count_nonzero(age >= _OLD_YEARS)
    lost_any = np.isfinite(assets.end).any() or np.isfinite(lives.stop[latest]).any()
    if not lost_any and old >= max(_OLD_UNITS, age.size / 4):
        assets.table.doubt(
            "survivors-only",
            f"The register holds no retired unit, though {old:,} of its {age.size:,} units are "
            f"over {_OLD_YEARS} years old. If it lists only survivors, the worst units are "
            "missing, and failures and shocks seem rarer than they are. Add the retired units, "
            "each with its end.",
        )
