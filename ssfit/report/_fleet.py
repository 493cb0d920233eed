"""A forecast as the page that a planner hands on: what to budget, where to act, and its proof."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_times
from ssfit._errors import DataError, ModelError
from ssfit._findings import collecting, doubts_among, notes_among, once
from ssfit._types import FloatArray, IntArray
from ssfit.analysis._backtest import Backtest, backtest
from ssfit.analysis._backtest._cuts import cut_in_words, usual_cuts
from ssfit.analysis._forecast import Forecast
from ssfit.report._backtest import backtest as plot_backtest
from ssfit.report._html import cells, picture, write_page
from ssfit.results._fit import Fit

UNITS_LISTED = 20
# A whole horizon of up to so many is split into its units, and any other into quarters.
_MOST_PERIODS = 12
# A number sets a unit apart if it is beyond this share of the fleet's, toward more risk. A label
# does if its units have this many times the fleet's risk.
_UNUSUAL, _RISKY = 0.75, 1.25
_SINCE = "since last shock"
# The codes of the notes that a reader of the count must not miss.
_PROVISOS = ("one-condition", "extrapolated-age")
_SCORES = {"brier": "Brier score", "auc": "AUC"}


def write_fleet_report(
    fleet: Forecast,
    path: Path,
    *,
    times: ArrayLike | None,
    title: str,
    command: str,
    seed: int | None = None,
    top: int = UNITS_LISTED,
    cuts: dict[str, Any] | None = None,
) -> None:
    """`times` end the periods of the budget, and `cuts` are the backtest's ages or dates."""
    fit = fleet._counter.fit
    with collecting() as raised:
        budget = _budget(fleet, times)
        test, proof = _backtest(fit, fleet.horizon, cuts)
    doubts, basis = doubts_among(once([*raised, *fleet.findings])), notes_among(fleet.findings)
    provisos: list[str] = [note for note in basis if note.code in _PROVISOS]
    if fit and fit.data._is_dated:
        provisos.append(f"The records end on {fit.data._last_date:%Y-%m-%d}.")
    share = [fleet._of_the_riskiest(top)] * (top < len(fleet.units))
    brief = [fleet._headline(), *provisos, *share, *_trust(fleet, test)]
    if any(doubt.code in ("misfit", "miscount") for doubt in doubts):
        brief.append("The model does not fit the data, as the warnings explain.")
    model = fit._template if fit else fleet._counter.units.lives.model
    write_page(
        "_fleet.html",
        path,
        title=title,
        file=fit and fit.data._places.file,
        data=fit.data._describe() if fit else "From a model that was given",
        brief=brief,
        warnings=doubts,
        budget=cells(budget, index=False),
        time_unit=(fit and fit.data._time_unit) or "the data's own unit",
        level=f"{100 * fleet.level:g}%",
        units=cells(_riskiest(fleet, top), index=False),
        backtest=proof,
        picture=test and picture(plot_backtest(test)),
        scores=test and cells(test._written().rename(columns=_SCORES)),
        by_cut=test and cells(test._by_cut()),
        remarks=notes_among(fit.data._findings) if fit else (),
        assumed=[*basis, *model._assumptions()],
        model=repr(model),
        command=command,
        seed=seed,
    )


def _shown(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _budget(fleet: Forecast, times: ArrayLike | None) -> pd.DataFrame:
    whole = fleet.horizon == round(fleet.horizon) and 2 <= fleet.horizon <= _MOST_PERIODS
    periods = int(fleet.horizon) if whole else 4
    ends = fleet.horizon * np.arange(1, periods + 1) / periods if times is None else times
    counts = fleet.by(np.union1d(as_times(ends), fleet.horizon))
    columns = {
        "by": counts.index.map("{:g}".format),
        "in the period": np.diff(counts["expected"], prepend=0).round(1),
        "in all": counts["expected"].round(1),
    }
    return pd.DataFrame(columns).assign(lower=counts["lower"], upper=counts["upper"])


def _backtest(
    fit: Any, horizon: float, cuts: dict[str, Any] | None
) -> tuple[Backtest | None, Sequence[str]]:
    """The test and what it says, or else why there is none."""
    if not (isinstance(fit, Fit) and fit.data._hold_lives):
        return None, ["There is no backtest: that needs records of lives, and ss.fit (ssfit fit)."]
    reason = "The records allow no cut for this horizon."
    for each in [cuts] if cuts else usual_cuts(fit.data, horizon):
        try:
            test = backtest(fit, horizon, **each)
        except (DataError, ModelError) as refusal:
            reason = str(refusal)
        else:
            where = ", ".join(map(cut_in_words, test.predictions["cut"].unique()))
            return test, [f"{test._title}, from {where}.", *test._sentences]
    return None, [f"There is no backtest. {reason}"]


def _trust(fleet: Forecast, test: Backtest | None) -> list[str]:
    if test is None:
        return ["These predictions could not be tested on the past."]
    past = " ".join(
        ["It was tested on the past.", test._sentences[0], test._count, *test._capture()]
    )
    if fleet._counter.fit._view.words:
        return [f"{past} That test is of the units as they really ran."]
    if any(warning.code == "miscount" for warning in test.warnings):
        past += " So the count above is not to be trusted."
    return [past]


def _riskiest(fleet: Forecast, top: int) -> pd.DataFrame:
    """The first rows of the ranking, each with the facts that the forecast uses and the reason."""
    table, units = fleet.units, fleet._counter.units
    used = [*units.facts_used, *([] if units.conditions is None else units.conditions.table)]
    facts = table.filter([name for name in used if name != "entry"])
    if (shocks := units.fleet.episodes) is not None and shocks.timed:
        last = np.full(len(table), np.nan)
        np.fmax.at(last, shocks.row, shocks.end)
        facts[_SINCE] = (units.fleet.facts["age"] - last)[fleet._order]
    risk, size = table[fleet._risk].to_numpy(), units.frequency[fleet._order]
    each = [_what_sets_apart(str(name), x, risk, size)[:top] for name, x in facts.items()]
    reasons = ["; ".join(filter(None, own)) for own in zip(*each, strict=True)]
    forms = {"chance": "{:.1%}", "expected": "{:.3g}"}
    risks = {
        name: table[name][:top].map(form.format) for name, form in forms.items() if name in table
    }
    shown = table.filter(["rank", "unit", "frequency"]).join(facts).head(top).map(_shown)
    return shown.assign(**risks, why=reasons)


def _what_sets_apart(name: str, values: pd.Series, risk: FloatArray, size: IntArray) -> list[str]:
    """For each unit, a few words if this fact goes with more risk than most units have."""
    if values.dtype.kind not in "iuf":
        level = pd.factorize(values, use_na_sentinel=False)[0]
        means = np.bincount(level, size * risk) / np.maximum(np.bincount(level, size), 1)
        ratio = means[level] / np.average(risk, weights=size)
        each = zip(values, ratio, strict=True)
        return [f"{name} {value}" if times > _RISKY else "" for value, times in each]
    if name == _SINCE:
        recent = values < values.quantile(1 - _UNUSUAL)
        return ["a recent shock" if own else "" for own in recent]
    ranks = values.rank()
    rises = ((ranks - ranks.mean()) * pd.Series(risk).rank()).sum() > 0
    toward_risk = values.to_numpy() * (1 if rises else -1)
    order = np.argsort(toward_risk)
    passed = np.r_[0, size[order].cumsum()][np.searchsorted(toward_risk[order], toward_risk)]
    passed = passed / size.sum()
    words = {
        "age": "old" if rises else "young",
        "shocks": "more shocks than most" if rises else "few shocks",
    }.get(name, f"{'high' if rises else 'low'} {name}")
    return [words if share >= _UNUSUAL else "" for share in passed]
