"""A history from a table: a row for each shock or repair, in the forms in which people keep them.

A plain history has one row that ends each unit's record. The steps here bring other lists to that
form: counts of events, spans with gaps, records with no last row, and overhauls.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from ssfit._arguments import as_positive
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._history import ShockHistory
from ssfit.data._modes import PAUSED, RENEWED, RESUMED, in_categories
from ssfit.data._observations import Outcome
from ssfit.data._records import counted
from ssfit.data._steps import same_age
from ssfit.data.files._ages import ages, is_dated
from ssfit.data.files._cells import value_of
from ssfit.data.files._dates import holds_dates, in_time_unit, parse_dates
from ssfit.data.files._headers import OUTCOME_ROLES, shown
from ssfit.data.files._labels import labels
from ssfit.data.files._lives import exact_outcomes, field_columns
from ssfit.data.files._numerals import are_counts, convert, sample_numbers
from ssfit.data.files._options import MOST_ROWS, SECONDS, option
from ssfit.data.files._outcomes import outcomes
from ssfit.data.files._shock_types import shock_types
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import EVENT_COUNT, plain

_SHOCK, _CENSORED = int(Outcome.SHOCK), int(Outcome.CENSORED)
_ENDINGS = (_CENSORED, Outcome.FAILED, Outcome.WEAR)
# Events at one age are taken in the order of these ranks. An ending has the rank 2.
_RANKS = {RESUMED: 0, _SHOCK: 1, RENEWED: 3, PAUSED: 4}
# Columns that belong to a row's events, even if they are the same in all of a unit's rows.
_OF_AN_EVENT = re.compile(r"cost|down ?time|outage|labou?r|spend|amount|duration")


def history(table: Table) -> ShockHistory:
    """The steps work on a frame of events, each with its table's `row`, `unit`, `time` and `code`.

    An event is `added` if the table has no row of its own for it.
    """
    unit = labels(table, grouping=True) if "unit" in table else _one_unit(table)
    assert unit is not None
    number, code = pd.factorize(unit)[0], _codes(table, unit)
    time = ages(table, ["frequency", "entry", "shocks", *["end"] * _has_end_ages(table)])
    given = Columns({"unit": unit, "time": time})
    given.labels("unit")
    events = pd.DataFrame({"unit": number, "time": given.numbers("time"), "code": code})
    events = events.assign(row=events.index, added=False)
    counts, ends = _counts(table, events), _ends(table, events)
    types, word = shock_types(table, code == _SHOCK)
    field = field_columns(table, np.isin(code, _ENDINGS[1:]), unit)
    origin = table.options.counted_from
    if "entry" in field:
        events["entry"] = field.pop("entry").to_numpy(float)
        if (events.groupby("unit")["entry"].nunique() > 1).any():
            events, origin = _from_spans(table, events), origin or "entry"
    if counts is not None:
        events = _counted_out(events, counts)
    events = _with_running_hours(table, events)
    events = _with_endings(table, events, ends)
    if (code == RENEWED).any():
        events = _parted_into_lives(events, _installs(table))
    rows = events["row"].to_numpy()

    def column(values: Any) -> pd.Series:
        return table.series(values, rows)

    covariates = field.pop("covariates")
    columns = {name: x.iloc[rows] for name, x in field.items()}
    if "cause" in columns:
        columns["cause"] = columns["cause"].mask(events["added"].to_numpy())
    records = ShockHistory(
        unit=column(_labels_of_lives(unit.to_numpy()[rows], events)),
        time=column(events["time"]),
        event=column(in_categories(events["code"].to_numpy())),
        shock_type=None if types is None else types.iloc[rows],
        entry=column(events["entry"]) if "entry" in events else None,
        covariates=None if covariates is None else _for_events(table, covariates, number, events),
        counted_from=origin,
        **columns,
    )
    told = any(role in table for role in OUTCOME_ROLES)
    records._freeze(_shock_word=word if told else "repair")
    if "born" in events:
        records._freeze(_retired=events["earlier"].to_numpy())
    if table.born is not None:
        seconds = events.get("born", 0) * SECONDS[str(table.options.time_unit)] + 0 * rows
        table.born = table.born.iloc[rows] + pd.to_timedelta(np.round(np.array(seconds)), "s")
    return records


def _one_unit(table: Table) -> pd.Series:
    table.note("read-as", "No column labels the units, so all rows are read as one machine's.")
    return table.series(np.ones(len(table.cells), dtype=int))


def _codes(table: Table, unit: pd.Series) -> IntArray:
    """What happened in each row. In a bare list, and where units fail again, it was a repair."""
    if not any(role in table for role in OUTCOME_ROLES):
        return np.full(len(unit), _SHOCK)
    code = outcomes(table, several_rows=True, history=True)
    exact_outcomes(table, code, "a history")
    failed = code == Outcome.FAILED
    last = ~unit.duplicated(keep="last").to_numpy()
    again = unit[np.isin(code, _ENDINGS)].duplicated().any() and failed[~last].any()
    if again and table.options.kind == "history" and not (code == _SHOCK).any():
        table.note("read-as", "Units go on after they fail, so each failure is read as a repair.")
        return np.where(failed, _SHOCK, code)
    return code


def _has_end_ages(table: Table) -> bool:
    return "end" in table and not is_dated(table) and not holds_dates(table, "end")


def _counts(table: Table, events: pd.DataFrame) -> IntArray | None:
    """The number of events in each row, if a column gives it."""
    if "shocks" not in table:
        named = (p for p in table.others() if EVENT_COUNT.fullmatch(plain(table.names[p])))
        places = [place for place in named if are_counts(sample_numbers(table, place))]
        if len(places) != 1:
            return None
        table.roles["shocks"] = places
        convert(table, ["shocks"])
    shock, name = events["code"] == _SHOCK, table.title("shocks")
    cells = table.peek("shocks")
    counts = Columns({name: cells.fillna(0).where(cells.notna() | ~shock.to_numpy())}).counts(name)
    shocks = events.assign(count=counts)[shock].sort_values("time", kind="stable")
    by_unit = shocks.groupby("unit")["count"]
    steps = by_unit.diff().dropna()
    running = len(steps) > 2 and (steps > 0).all()
    total = (shocks["count"] == by_unit.transform("size")).all() and shocks["count"].max() > 1
    if "shocks" not in table.given and (running or total):
        del table.roles["shocks"]
        if running and (steps > 1).any():
            table.doubt(
                "unused-column",
                f"Each row is read as one event, though {shown(name)} may be a running total that "
                f"skips some. If so, give each row's own number, with {naming(shocks=name)}.",
                name,
            )
        return None
    table.refuse(counts.cumsum() > MOST_ROWS, f"{name} adds up to over {MOST_ROWS:,} events.")
    table.played[table.place("shocks")] = "shocks"
    table.note("read-as", f"{shown(name)} is read as the number of events in each row.")
    return counts


def _ends(table: Table, events: pd.DataFrame) -> FloatArray:
    """The age at which each unit's record ends, by a column or by the option. NaN if by neither."""
    ends, end = np.full(len(events), np.nan), table.options.end
    unended = not events["code"].isin(_ENDINGS).groupby(events["unit"]).any().all()
    if unended and is_dated(table):
        dates = table.series(np.full(len(events), end))
        if "end" in table and table.place("end") not in table.played:
            dates = table["end"].astype(object).where(table["end"].notna(), dates)
        ends = in_time_unit(table, parse_dates(table, {"end": dates})["end"] - table.born)
    elif unended:
        if _has_end_ages(table):
            ends = Columns({"end": table["end"]}).bounds("end", np.inf)
            ends = np.where(np.isinf(ends), np.nan, ends)
        if end is not None:
            end = as_positive(value_of(end, ".") if isinstance(end, str) else end, "end")
    by_unit = pd.Series(np.asarray(ends)).groupby(events["unit"])
    table.refuse(by_unit.transform("nunique") > 1, "its unit has another end in another row.")
    return by_unit.first().fillna(end if isinstance(end, float) else np.nan).to_numpy()


def _from_spans(table: Table, events: pd.DataFrame) -> pd.DataFrame:
    """Rows of start and stop. A unit enters at its first start, and is not watched between rows."""
    events = events.sort_values(["unit", "time", "entry"], kind="stable")
    start, stop = (events[name].to_numpy() for name in ("entry", "time"))
    goes_on, following = np.diff(events["unit"], append=-1) == 0, np.roll(start, -1)
    # Two events at one age may share their span.
    twins = (following == start) & (np.roll(stop, -1) == stop)
    following = np.where(twins | same_age(following, stop), stop, following)
    wrong = np.zeros(len(events), dtype=bool)
    wrong[events["row"]] = ~(start <= stop) | np.roll(goes_on & (following < stop), 1)
    table.refuse(
        wrong,
        "entry differs from that in another row of the same unit. A unit has only one. As spans "
        "of start and stop, the rows overlap or are incomplete.",
    )
    events["entry"] = events.groupby("unit")["entry"].transform("first")
    idle = goes_on & (events["code"] == _CENSORED).to_numpy()
    gap = idle | (goes_on & (following > stop))
    pauses = events[gap].assign(code=PAUSED, added=True)
    return pd.concat([events[~idle], pauses, pauses.assign(code=RESUMED, time=following[gap])])


def _counted_out(events: pd.DataFrame, counts: IntArray) -> pd.DataFrame:
    """A shock for each that is counted. A row of another kind keeps its own event too."""
    own = events[~events["added"]]
    shocks = own.iloc[np.repeat(np.arange(len(own)), counts[own["row"]])]
    shocks = shocks.assign(code=_SHOCK, added=shocks["row"].duplicated())
    # A row of no shocks shows that its unit was watched until then.
    empty = own[(own["code"] == _SHOCK) & (counts[own["row"]] == 0)].assign(added=True)
    marks = [empty.assign(code=code) for code in (PAUSED, RESUMED)]
    return pd.concat([shocks, *marks, events[events["code"] != _SHOCK]])


def _with_running_hours(table: Table, events: pd.DataFrame) -> pd.DataFrame:
    """If the hours fall after overhauls and nowhere else, a counter was reset. Add them up."""
    if not (events["code"] == RENEWED).any():
        return events
    events = events.sort_values("row", kind="stable").reset_index(drop=True)
    before = events.groupby("unit")[["time", "code"]].shift()
    falls = events["time"] < before["time"]
    if not falls.any() or (before["code"][falls] != RENEWED).any() or is_dated(table):
        return events
    table.doubt(
        "guessed-time",
        f"{shown(table.title('time'))} falls after overhauls, so it is read as the time since the "
        "last one. If it counts from new, sort each machine's rows by it.",
    )
    restarts = before["time"].where(before["code"] == RENEWED, 0)
    return events.assign(time=events["time"] + restarts.groupby(events["unit"]).cumsum())


def _with_endings(table: Table, events: pd.DataFrame, ends: FloatArray) -> pd.DataFrame:
    """A last row for each machine that has none: at its end if that is known, or its last event."""
    unit, code, time = (events[name].to_numpy() for name in ("unit", "code", "time"))
    renewed_at, ended_at = np.full((2, ends.size), -np.inf)
    np.maximum.at(renewed_at, unit[code == RENEWED], time[code == RENEWED])
    np.maximum.at(ended_at, unit[np.isin(code, _ENDINGS)], time[np.isin(code, _ENDINGS)])
    failed = np.bincount(unit, np.isin(code, _ENDINGS[1:]), ends.size) > 0
    unended = (ended_at < renewed_at) | np.isinf(ended_at) | (failed & (ended_at == renewed_at))
    # Where units fail for good, a missing last row may be a failure, and is an error.
    if not unended.any() or (failed.any() and np.isinf(renewed_at).all()):
        return events
    last = events[unended[unit]].sort_values("time", kind="stable").groupby("unit").tail(1)
    last = last.sort_values("unit")
    end = ends[last["unit"]]
    if unknown := int(np.isnan(end).sum()):
        how = f"give {option('end', 'AGE')}"
        if ends.size == 1:
            text = f"The record is taken to end at its last event, at {time.max():g}."
            table.note("read-as", f"{text} If it went on, {how}.")
        else:
            table.doubt(
                "guessed-time",
                f"No row ends the record of {counted(unknown, 'unit')}, so each is taken to end at "
                "its last event. That is right if they did end there. If they were watched for "
                "longer, events seem more frequent than they are: add a row of censored for each, "
                f"or a column end, or {how}.",
            )
        # A record cannot end at 0 with a repair, so that is taken to be rounded down.
        least = time[time > 0].min(initial=np.inf) / 2
        at_zero = (last["time"] == 0) & (last["code"] == _SHOCK) & np.isfinite(least)
        end = np.where(np.isnan(end), np.where(at_zero, least, last["time"]), end)
    return pd.concat([events, last.assign(time=end, code=_CENSORED, added=True)])


def _installs(table: Table) -> BoolArray:
    """The rows that say that a machine was put in, which as its first row end no earlier life."""
    said = np.zeros(len(table.cells), dtype=bool)
    for role in filter(table.__contains__, OUTCOME_ROLES):
        said |= table.peek(role).astype(str).str.contains("(?i)install|commission").to_numpy()
    return said


def _parted_into_lives(events: pd.DataFrame, installs: BoolArray) -> pd.DataFrame:
    """An overhaul ends one life of a machine and begins the next, whose ages count from there."""
    rank = events["code"].map(_RANKS).fillna(2)
    # The end of a whole record comes after an overhaul at the same age.
    rank = rank.mask((events["code"] == _CENSORED), 5)
    events = events.assign(rank=rank).sort_values(["unit", "time", "rank"], ignore_index=True)
    renews, machine = events["code"] == RENEWED, events["unit"]
    born = events["time"].where(renews).groupby(machine).shift().groupby(machine).ffill().fillna(0)
    life = renews.groupby(machine).cumsum() - renews
    events = events.assign(born=born, time=events["time"] - born, life=life)
    if "entry" in events:
        entry = events.groupby("unit")["entry"].transform("first")
        events["entry"] = (entry - born).clip(lower=0)
    by_life = events["code"].isin(_ENDINGS).groupby([machine, life])
    # An overhaul ends no life that has ended, that has no length, or that was over before entry.
    empty = (by_life.transform("size") == 1) & (events["time"] <= events.get("entry", 0))
    empty |= installs[events["row"]] & ~machine.duplicated()
    events = events[~(renews & (by_life.transform("any") | empty))]
    events = events.assign(code=events["code"].replace(RENEWED, _CENSORED))
    by_machine = events.groupby("unit")["life"]
    earlier = events["life"] < by_machine.transform("max")
    return events.assign(life=by_machine.rank("dense").astype(int), earlier=earlier)


def _labels_of_lives(machine: Any, events: pd.DataFrame) -> Any:
    """A machine's latest life has its label, and the earlier ones are '7 (life 1)' and so on."""
    if "earlier" not in events or not events["earlier"].any():
        return machine
    suffix = (" (life " + events["life"].astype(str) + ")").where(events["earlier"], "")
    return machine.astype(str).astype(object) + suffix.to_numpy()


def _for_events(
    table: Table, covariates: pd.DataFrame, unit: IntArray, events: pd.DataFrame
) -> pd.DataFrame:
    """The covariates of each event's row. An added event does not repeat that row's cost."""
    found = covariates.iloc[events["row"]]
    if not events["added"].any():
        return found
    varies = (covariates.select_dtypes("number").groupby(unit).nunique() > 1).any()
    if (events["added"] & (events["code"] == _SHOCK)).any():
        varies |= np.array([bool(_OF_AN_EVENT.search(plain(x))) for x in varies.index], dtype=bool)
    idle = covariates.iloc[events.loc[events["added"] & (events["code"] == RESUMED), "row"]]
    idle = idle[~idle.index.isin(found.index[~events["added"].to_numpy()])]
    for name in varies.index[varies]:
        if _OF_AN_EVENT.search(plain(name)) and idle[name].fillna(0).any():
            text = f"{shown(name)} has a value in a row with no event, which no total includes."
            table.doubt("doubtful-row", f"{text} Add it to an event's, or clear the cell.", name)
    blank = np.where(events["code"] == _SHOCK, 0, np.nan)
    costs = {x: np.where(events["added"], blank, found[x]) for x in varies.index[varies]}
    return found.assign(**costs)
