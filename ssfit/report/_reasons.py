"""Why a unit is on a list: its recent shocks, and what else sets it apart from the fleet."""

import numpy as np
import pandas as pd

from ssfit._types import FloatArray, IntArray
from ssfit.analysis._forecast import Forecast
from ssfit.analysis._shortlist._result import money
from ssfit.data._records import counted
from ssfit.data.files._cells import text_of
from ssfit.models._exposure import on_own_clock
from ssfit.models._shock_types import cause_of_type, places_of_types

# A number sets a unit apart if it is beyond this share of the fleet's, toward more risk. A label
# does if its units have this many times the fleet's risk.
_UNUSUAL, _RISKY = 0.75, 1.25


def reasons(found: Forecast, rows: IntArray) -> list[str]:
    """For some rows of the fleet, from the facts that the forecast uses."""
    units, back = found._counter.units, np.argsort(found._order)
    risk, size = found.units[found._risk].to_numpy()[back], units.frequency
    facts = {"age": pd.Series(units.fleet.facts["age"])}
    facts |= {name: units.fleet.table[name] for name in ("level",) if name in units.facts_used}
    used = [] if units.conditions is None else list(units.conditions.table)
    facts |= {name: units.fleet.covariates[name] for name in used}
    each = [_what_sets_apart(name, x, risk, size, rows) for name, x in facts.items()]
    if "shocks" in units.facts_used:
        each.insert(0, _shocks_so_far(found, rows))
    alike = np.unique(risk, return_inverse=True)[1]
    others = (np.bincount(alike, size)[alike] - size)[rows].astype(int)
    each.append([f"ties with {counted(count, 'other')}" if count else "" for count in others])
    return ["; ".join(filter(None, own)) or "nothing unusual" for own in zip(*each, strict=True)]


def _shocks_so_far(found: Forecast, rows: IntArray) -> list[str]:
    """Such as '3 trips, the last 2 days ago', for each type that the model takes, latest first."""
    fleet, records, noun = found._counter.units.fleet, found._records, found._counter.noun
    seen = None if records is None else records._observations()
    if seen is None or seen.history is None:
        return [counted(int(count), noun) if count else "" for count in fleet.facts["shocks"][rows]]
    serving = np.searchsorted(seen.unit, np.flatnonzero(records._in_service()))
    shocks, types = seen.history[serving[rows]], records._shock_types
    table = pd.DataFrame({"row": shocks.row, "end": shocks.end})
    table["type"] = np.array([*types, noun])[shocks.type] if len(types) > 1 else ""
    if len(types) > 1 and cause_of_type(model := on_own_clock(found._counter.units.lives.model)):
        table = table[(places_of_types(model, list(types)) >= 0)[shocks.type]]
    table = table.groupby(["row", "type"])["end"].agg(["size", "max"]).sort_values("max")
    unit = records._time_unit or ""
    words: list[list[str]] = [[] for _ in rows]
    for (row, kind), count, last in table[::-1].itertuples():
        since = fleet.facts["age"][rows[row]] - last
        ago = f"{since:.0f}" if since >= 10 else f"{since:.2g}"
        when = f"{ago} {unit.removesuffix('s' * (ago == '1'))}".rstrip()
        what = f"{count:,} \N{MULTIPLICATION SIGN} {kind}" if kind else counted(count, noun)
        words[row].append(f"{what}, {'the last ' * (count > 1)}{when} ago")
    return ["; ".join(own) for own in words]


def _what_sets_apart(
    name: str, values: pd.Series, risk: FloatArray, size: IntArray, rows: IntArray
) -> list[str]:
    """For each of the rows, a few words if this fact goes with more risk than most units have."""
    own = values.iloc[rows]
    if values.dtype.kind not in "iuf" or (values.nunique() == 2 and name != "age"):
        level = pd.factorize(values, use_na_sentinel=False)[0]
        means = np.bincount(level, size * risk) / np.maximum(np.bincount(level, size), 1)
        risky = means[level[rows]] > _RISKY * np.average(risk, weights=size)
        return [f"{name} {text_of(x)}" * bool(yes) for x, yes in zip(own, risky, strict=True)]
    ranks = values.rank().to_numpy()
    rises = (ranks - ranks.mean()) @ pd.Series(risk).rank() > 0
    toward_risk = values.to_numpy() * (1 if rises else -1)
    order = np.argsort(toward_risk)
    passed = np.r_[0, size[order].cumsum()][np.searchsorted(toward_risk[order], toward_risk[rows])]
    words = ["young", "old"] if name == "age" else [f"low {name}", f"high {name}"]
    figures = ["" if name == "age" else f" ({money(x)})" for x in own]
    each = zip(figures, passed >= _UNUSUAL * size.sum(), strict=True)
    return [(words[int(rises)] + figure) * bool(unusual) for figure, unusual in each]
