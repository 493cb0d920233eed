"""The page that a planner hands on: the decision or the count, the units, and how sure that is."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_times
from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding, collecting, doubts_among, notes_among, once
from ssfit.analysis._backtest import Backtest, backtest
from ssfit.analysis._backtest._counts import held
from ssfit.analysis._backtest._cuts import cut_in_words, usual_cuts
from ssfit.analysis._forecast import Forecast
from ssfit.analysis._shortlist import Shortlist
from ssfit.analysis._shortlist._result import money
from ssfit.data._records import counted
from ssfit.data.files._cells import text_of
from ssfit.report._backtest import backtest as plot_backtest
from ssfit.report._calendar import Calendar, day_in_words
from ssfit.report._decisions import shortlist as plot_shortlist
from ssfit.report._html import cells, picture, write_page
from ssfit.report._reasons import reasons
from ssfit.results._fit import Fit
from ssfit.results._fit_summary import assumptions

# So many units are listed by default: the riskiest of a forecast, and the chosen of a shortlist.
_RISKIEST, _CHOSEN = 20, 200
# The codes of the notes that a reader of the count must not miss.
_PROVISOS = ("one-condition", "extrapolated-age", "gap")
_SCORES = {"brier": "Brier score", "auc": "AUC"}


def write_fleet_report(
    subject: Forecast | Shortlist,
    path: Path,
    *,
    times: ArrayLike | None,
    title: str,
    command: str,
    seed: int | None = None,
    top: int | None = None,
    cuts: dict[str, Any] | None = None,
) -> None:
    """`times` end the periods of the budget, and `cuts` are the backtest's ages or dates."""
    plan = subject if isinstance(subject, Shortlist) else None
    with collecting() as raised:
        found = subject._forecast() if isinstance(subject, Shortlist) else subject
        fit, records = found._counter.fit, found._records
        known = [x._time_unit for x in (plan, records, fit and fit.data) if x is not None]
        calendar = Calendar(records, next(filter(None, known), None))
        budget = _budget(found, calendar, times)
        test, scores = _backtest(fit, found.horizon, cuts)
    told = {doubt.code for doubt in subject.warnings}
    findings = once([*subject.findings, *(x for x in found.findings if x.code not in told)])
    doubts, basis = doubts_among(once([*raised, *findings])), notes_among(findings)
    count, trust = _count(found, calendar), _trust(found, test) if test else scores
    top = top or (_CHOSEN if plan else _RISKIEST)
    brief = plan._decision()[:3] if plan else [*count, *_share_of_the_riskiest(found, top)]
    provisos: list[str] = [note for note in basis if note.code in _PROVISOS]
    provisos += _cautions(doubts, found._counter.events.split(",")[0])
    model = fit._template if fit else found._counter.units.lives.model
    write_page(
        "_fleet.html",
        path,
        title=title,
        file=None,
        data=_about_the_data(fit),
        brief=[*brief, *provisos, *([] if plan else trust[:1])],
        warnings=(),
        doubts=doubts,
        plan=plan and _about_the_plan(plan, found, top),
        count=count,
        budget=cells(budget, index=False),
        events=found._counter.events,
        level=f"{100 * found.level:g}%",
        units=None if plan else cells(_riskiest(found, top), index=False),
        trust=trust,
        by_cut=test and cells(_by_cut(test), index=False),
        backtest=scores if test else (),
        picture=test and picture(plot_backtest(test)),
        scores=test and cells(test._written().rename(columns=_SCORES)),
        remarks=[f"{fit.data._describe()}.", *notes_among(fit.data._findings)] if fit else (),
        assumed=[*basis, *assumptions(model, found._counter.noun)],
        model=repr(model),
        command=command,
        seed=seed,
    )


def _about_the_data(fit: Any) -> str:
    if not fit:
        return "From a model that was given"
    data = fit.data
    file = f" in {data._places.file}" if data._places.file else ""
    until = f", which end on {day_in_words(data._last_date)}" if data._is_dated else ""
    return f"From the records of {counted(data._units, 'unit')}{file}{until}"


def _cautions(doubts: Sequence[Finding], events: str) -> list[str]:
    """What the reader of the first few lines has to know of the warnings."""
    sentences = []
    for doubt in doubts:
        if doubt.code == "drift":
            ratio = doubt.facts["observed"] / doubt.facts["expected"]
            way = "more" if ratio > 1 else "fewer"
            sentences.append(
                f"Lately there have been {abs(ratio - 1):.0%} {way} {events} than the model "
                "expects."
            )
    if any(doubt.code in ("misfit", "miscount") for doubt in doubts):
        sentences.append("The model does not fit the records well.")
    if doubts:
        sentences.append(f"See {counted(len(doubts), 'warning')} below.")
    return [" ".join(sentences)] * bool(sentences)


def _whole(count: float) -> str:
    return "under 1" if 0 < count < 0.5 else f"{count:,.0f}"


def _span(lower: float, upper: float) -> str:
    return f"{lower:,.0f} or more" if upper == np.inf else f"{lower:,.0f} to {upper:,.0f}"


def _count(found: Forecast, calendar: Calendar) -> list[str]:
    about = "about " * (found.expected >= 0.5) + _whole(found.expected)
    sentence = (
        f"Expect {about} {found._counter.events} {calendar.within(found.horizon)}. Plan for "
        f"{_span(found.lower, found.upper)}."
    )
    if found._counter.replace_at < np.inf:
        sentence += (
            f" Plan too for {_span(*found._planned[1:])} replacements on reaching their age."
        )
    return [sentence]


def _budget(found: Forecast, calendar: Calendar, times: ArrayLike | None) -> pd.DataFrame:
    ends = calendar.ends(found.horizon) if times is None else as_times(times)
    counts = found.by(np.union1d(ends[ends > 0], found.horizon))
    # Rounding the running total makes the periods add up to it.
    totals = counts.filter(["expected", "planned"]).round()
    own = totals - totals.shift(fill_value=0)
    columns = {
        "period": [calendar.period(*x) for x in pairwise([0, *counts.index])],
        "expect": own["expected"].map(_whole),
        "so far": totals["expected"].map(_whole),
        "plan for, so far": [_span(*x) for x in counts[["lower", "upper"]].to_numpy()],
    }
    if "planned" in counts:
        columns["planned replacements"] = own["planned"].map(_whole)
    return pd.DataFrame(columns)


def _share_of_the_riskiest(found: Forecast, top: int) -> list[str]:
    if top >= len(found.units) or not found.expected:
        return []
    size = np.ones(len(found.units)) * found.units.get("frequency", 1)
    share = (size * found.units[found._risk])[:top].sum() / found.expected
    units = counted(int(size[:top].sum()), "unit")
    return [f"The riskiest {units}, of {size.sum():,.0f}, should have {share:.0%} of them."]


def _backtest(
    fit: Any, horizon: float, cuts: dict[str, Any] | None
) -> tuple[Backtest | None, Sequence[str]]:
    """The test and what it says, or else why there is none."""
    untested = "These figures could not be tested on the past, and there is no backtest."
    if not (isinstance(fit, Fit) and fit.data._hold_lives):
        return None, [untested, "That needs records of lives, and ss.fit (ssfit fit)."]
    reason = "The records allow no cut for this horizon."
    for each in [cuts] if cuts else usual_cuts(fit.data, horizon):
        try:
            test = backtest(fit, horizon, **each)
        except (DataError, ModelError) as refusal:
            reason = str(refusal)
        else:
            where = ", ".join(map(cut_in_words, test.predictions["cut"].unique()))
            return test, [f"{test._title}, from {where}.", *test._sentences]
    return None, [untested, reason]


def _trust(found: Forecast, test: Backtest) -> list[str]:
    """How the same forecast did in the past, for a reader who knows no statistics."""
    tested = held(test.counts)
    sentences = ["The count could not be tested on the past, so nothing here vouches for it."]
    if len(tested):
        sentences[0] = (
            f"The same forecast was made for {counted(len(tested), 'earlier period')}, from what "
            f"was known at the time. Its range held in {tested.sum()} of them."
        )
    if any(warning.code == "miscount" for warning in test.warnings):
        sentences[0] += " So the count is not to be trusted."
    if test._events.any():
        sentences.append(
            f"The riskiest twentieth of the units had {test.caught(0.05):.0%} of the {test._noun}. "
            f"Going by age would have found {test.caught(0.05, 'age alone'):.0%}."
        )
    if found._counter.fit._view.words:
        sentences.append("That test is of the units as they really ran.")
    return sentences


def _by_cut(test: Backtest) -> pd.DataFrame:
    counts = test.counts.dropna()
    cuts = [
        day_in_words(x) if isinstance(x, pd.Timestamp) else cut_in_words(x) for x in counts.index
    ]
    columns = {
        "from": cuts,
        "forecast": counts["expected"].map(_whole),
        "range": [_span(*x) for x in counts[["lower", "upper"]].to_numpy()],
        test._noun: counts["observed"].map(_whole),
        "held": held(counts).map({True: "yes", False: "no"}),
    }
    return pd.DataFrame(columns)


def _listed(table: pd.DataFrame, found: Forecast) -> pd.DataFrame:
    """The first columns of a list of units. A label is shown as it was written."""
    roles = found._counter.units.fleet.roles
    labels = [name for name in table if name == "unit" or roles.get(name) == "unit"][:1]
    columns = {name: table[name].map(text_of) for name in labels}
    columns["age"] = table["age"].map(lambda age: money(age, 3) if age < 1000 else money(age))
    if "chance" in table:
        columns["chance of failing"] = table["chance"].map(
            lambda x: f"{100 * x:.2g}%" if x < 0.995 else "100%"
        )
    if "expected" in table:
        columns[f"{found._counter.events.split(',')[0]} to expect"] = table["expected"].map(
            lambda x: money(x, 2)
        )
    return pd.DataFrame(columns)


def _riskiest(found: Forecast, top: int) -> pd.DataFrame:
    table = found.units.head(top)
    sizes = {"units": table["frequency"]} if "frequency" in table else {}
    listed = table[["rank"]].join(_listed(table, found))
    return listed.assign(**sizes, why=reasons(found, found._order[:top]))


def _about_the_plan(plan: Shortlist, found: Forecast, top: int) -> dict[str, Any]:
    chosen, risk = plan._chosen, found._risk if found._risk in plan.units else "expected"
    table = chosen.head(top)
    why = reasons(found, plan._order[table.index]) if len(table) else []
    cheap = table["cost"] < plan.units["cost"].quantile(0.25)
    why = [
        f"{x}; cheap to replace".removeprefix("nothing unusual; ") if y else x
        for x, y in zip(why, cheap, strict=True)
    ]
    sizes = {"units": table["replace"]} if "frequency" in table else {}
    form = "{:,.0f}".format if table["cost"].max() >= 1000 else money
    prices = {name: table[name].map(form) for name in ("cost", "saving")}
    return {
        "units": cells(_listed(table, found).assign(**sizes, **prices, why=why), index=False),
        "unlisted": len(chosen) - len(table),
        "grouped": bool(sizes),
        "avoided": _whole(chosen["replace"] @ chosen[risk]),
        "more": plan._decision()[3:],
        "picture": (plan.units["saving"] > 0).any() and picture(plot_shortlist(plan)),
    }
