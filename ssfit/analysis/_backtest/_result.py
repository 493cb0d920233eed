"""The scores of a backtest, and what they say."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ssfit._arguments import as_choice, as_probabilities
from ssfit._findings import Finding, HasFindings, Note, notes_among, once, passed_on
from ssfit._types import FloatArray
from ssfit.analysis._backtest import _scores as scores
from ssfit.analysis._forecast._events import Failures, Shocks
from ssfit.data._records import counted
from ssfit.models._interface import arrivals_of, has_life
from ssfit.results._fit import Fit
from ssfit.results._summary import Summary

MODEL, AGE_ALONE, COUNT_SO_FAR = "model", "age alone", "count so far"
_LEVEL = 0.95
# The count that came is far from that expected if it is so unlikely, and off by this factor.
_ALARM, _MATERIAL = 0.01, 1.15


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(HasFindings):
    """The result of `backtest`.

    Attributes
    ----------
    scores : DataFrame
        Rows ``model``, ``age alone`` and ``count so far``. ``brier`` is the mean squared error of
        the chance of an event, and ``auc`` the chance that a unit which had one was ranked above
        one which had none. ``expected`` and ``observed`` count the events.
    predictions : DataFrame
        A row for each unit and cut: its ``age`` and ``shocks`` then, its ``chance`` of an event,
        the events ``observed``, and their ``weight``. A unit that was lost within the horizon has
        none. For arrivals alone, the ``expected`` count too.
    gain : Series
        The Brier score of age alone less the model's, with a 95% interval.
    findings, warnings : tuple of Finding
        They include those of the fit that bear on it.

    Examples
    --------
    >>> records = ss.simulate(ss.Weibull(shape=3, scale=10), ss.PlanI(units=100, end=12), rng=1)
    >>> len(ss.backtest(ss.fit(ss.Weibull(), records), 2, ages=[5]).predictions)
    90
    """

    scores: pd.DataFrame
    predictions: pd.DataFrame
    gain: pd.Series
    horizon: float
    _findings: tuple[Finding, ...]
    _fit: Fit
    # Each rival's risk for each row of the predictions.
    _risks: dict[str, FloatArray]
    _noun: str
    # What was tested, and how the counts compare.
    _title: str
    _count: str

    @property
    def findings(self) -> tuple[Finding, ...]:
        return once([*self._findings, *passed_on(self._fit)])

    @property
    def _sentences(self) -> list[str]:
        verdict, *notes = notes_among(self._findings)
        return [verdict, self._count, *notes, *self._capture()]

    @classmethod
    def _of(
        cls,
        table: pd.DataFrame,
        fit: Fit,
        horizon: float,
        by_date: bool,
        notes: list[str],
        doubts: list[Finding],
    ) -> "Backtest":
        risks = {name: table[f"{name}: expected"].to_numpy() for name in (MODEL, AGE_ALONE)}
        if table["shocks"].notna().all():
            # A spreadsheet puts the most shocks first, and then the oldest.
            risks[COUNT_SO_FAR] = (
                table["shocks"] + table["age"] / table["age"].max() / 2
            ).to_numpy()
        noun = Failures.noun if has_life(fit.model) else Shocks.noun
        found, gain = _scored(table, risks), _gain(table)
        design = "refitted to what was known on each date" if by_date else "in five folds of units"
        cuts = counted(table["cut"].nunique(), "cut")
        title = (
            f"Backtest at {cuts}, {design}: {int(table['frequency'].sum()):,} predictions of "
            f"{noun} within {horizon:g}"
        )
        count = (
            f"The model expected {found.at[MODEL, 'expected']:,.1f} {noun}, and "
            f"{found.at[MODEL, 'observed']:,.1f} came{_how_counted(table)}."
        )
        findings = (
            _verdict(fit, gain, found),
            *(Note("basis", text) for text in notes),
            *doubts,
            *_miscount(table, fit, found, noun, by_date),
        )
        shown = _shown(table, fit, by_date)
        return cls(found, shown, gain, horizon, findings, fit, risks, noun, title, count)

    def caught(self, share: Any, by: str = MODEL) -> Any:
        """The share of what then happened that fell on the riskiest units.

        Parameters
        ----------
        share : float or array_like
            The share of the units, such as 0.05.
        by : {"model", "age alone", "count so far"}
            Whose ranking.

        Returns
        -------
        float or ndarray
        """
        risk = self._risks[as_choice(by, self._risks, "by")]
        curve = scores.capture_curve(self._events, risk, self._units)
        return np.interp(as_probabilities(share, "The share"), *curve)[()]

    @property
    def _units(self) -> FloatArray:
        return self.predictions.get("frequency", 1) * np.ones(len(self.predictions))

    @property
    def _events(self) -> FloatArray:
        """Each row's events, weighted to stand for the units that were lost too."""
        table = self.predictions
        return np.asarray(self._units * table["weight"] * table["observed"].fillna(0))

    def _capture(self) -> list[str]:
        """A sentence on what each ranking caught, if anything happened."""
        if not self._events.any():
            return []
        shares = {name: self.caught(0.05, name) for name in self._risks}
        rivals = " and ".join(f"{x:.0%} by {name}" for name, x in list(shares.items())[1:])
        return [
            f"The riskiest 5% of the units had {shares[MODEL]:.0%} of the {self._noun}, "
            f"against {rivals}."
        ]

    def _summary(self) -> Summary:
        tables = ("Scores", self._written()), ("By cut", self._by_cut())
        return Summary.of(
            self._title, ("Verdict", self._sentences), *tables, ("Warnings", list(self.warnings))
        )

    def _written(self) -> pd.DataFrame:
        """The scores as text."""
        forms = {"brier": "{:.4g}", "auc": "{:.3f}", "expected": "{:,.1f}", "observed": "{:,.1f}"}
        table = self.scores.loc[list(self._risks)]
        each = {name: table[name].map(form.format) for name, form in forms.items()}
        return pd.DataFrame(each).replace("nan", "")

    def _by_cut(self) -> pd.DataFrame:
        """The counts at each of several cuts, whose errors may cancel in the sum."""
        counts = {
            "expected": np.asarray(self._units * self._risks[MODEL]),
            "observed": self._events,
        }
        table = pd.DataFrame(counts).groupby(self.predictions["cut"]).sum().map("{:,.1f}".format)
        return table.rename(index=cut_in_words)[: len(table) * (len(table) > 1)]

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def cut_in_words(cut: Any) -> str:
    return f"{cut:%Y-%m-%d}" if isinstance(cut, pd.Timestamp) else f"age {cut:g}"


def _how_counted(table: pd.DataFrame) -> str:
    ways = ["summed over the cuts"] * (table["cut"].nunique() > 1)
    ways += ["scaled up for the units that were lost from view"] * bool(
        (table["weight"] == 0).any()
    )
    return f" ({' and '.join(ways)})" if ways else ""


def _scored(table: pd.DataFrame, risks: dict[str, FloatArray]) -> pd.DataFrame:
    units, events = table["frequency"].to_numpy(), table["observed"].fillna(0).to_numpy()
    weight, happened = units * table["weight"].to_numpy(), 1.0 * (events > 0)
    names, columns = [MODEL, AGE_ALONE, COUNT_SO_FAR], ["brier", "auc", "expected", "observed"]
    found = pd.DataFrame(np.nan, names, columns).assign(observed=weight @ events)
    for name, risk in risks.items():
        found.at[name, "auc"] = scores.auc(happened, risk, weight)
        if name != COUNT_SO_FAR:
            found.at[name, "brier"] = scores.brier(
                happened, table[f"{name}: chance"].to_numpy(), weight
            )
            found.at[name, "expected"] = units @ risk
    return found


def _over_units(table: pd.DataFrame, values: Any, weight: Any) -> scores.Mean:
    """A unit's predictions at several cuts are not independent, so they form a cluster."""
    cluster = table.groupby(["place", "fold"]).ngroup()
    return scores.clustered_mean(*map(np.asarray, (values, weight, cluster, table["frequency"])))


def _gain(table: pd.DataFrame) -> pd.Series:
    happened = 1.0 * (table["observed"] > 0)
    theirs, ours = ((happened - table[f"{name}: chance"]) ** 2 for name in (AGE_ALONE, MODEL))
    gain, error = _over_units(table, theirs - ours, table["weight"])
    reach = special.ndtri((1 + _LEVEL) / 2) * error
    return pd.Series({"estimate": gain, "lower": gain - reach, "upper": gain + reach})


def _verdict(fit: Fit, gain: pd.Series, found: pd.DataFrame) -> Note:
    arrivals = arrivals_of(fit._template)
    learns = arrivals and (has_life(fit.model) or arrivals._units_differ)
    who = "The history" if learns and found["auc"].notna().all() else "The model"
    # Two fits of one model differ by rounding, which is no gain.
    noise = 1e-6 * found.at[AGE_ALONE, "brier"]
    if gain["lower"] > noise:
        verdict = f"{who} beats age alone"
    elif gain["upper"] < -noise:
        verdict = f"{who} does worse than age alone"
    else:
        verdict = f"{who} is not shown to beat age alone"
    if gain.abs().max() <= noise:
        return Note("ranking", f"{verdict}: the two are the same model.")
    return Note(
        "history-helps" if gain["lower"] > noise and learns else "ranking",
        f"{verdict}: the gain in the Brier score is {gain['estimate']:.2g} "
        f"({_LEVEL:.0%} interval {gain['lower']:.2g} to {gain['upper']:.2g}).",
    )


def _miscount(
    table: pd.DataFrame, fit: Fit, found: pd.DataFrame, noun: str, by_date: bool
) -> list[Finding]:
    """Whether far more or fewer events came than were expected."""
    expected, observed = found.loc[MODEL, ["expected", "observed"]]
    misses = table["weight"] * (table["observed"].fillna(0) - table[f"{MODEL}: expected"])
    error = table["frequency"].sum() * _over_units(table, misses, np.ones(len(table))).error
    # Where few events came, their own scatter says too little. By date, the fit's own error adds.
    variance = max(error**2, expected)
    if by_date:
        variance += expected**2 / max(fit.likelihood._problem.events[0] - observed, 1)
    unlikely = abs(observed - expected) > -special.ndtri(_ALARM / 2) * np.sqrt(variance)
    if not unlikely or max(observed, expected) < _MATERIAL * min(observed, expected):
        return []
    way = "more" if observed > expected else "fewer"
    message = (
        f"Far {way} {noun} came than the model expected: {observed:,.0f} against {expected:,.0f}. "
        "Its ranking may still serve, but do not budget by its count."
    )
    return [Finding("miscount", message, observed=observed, expected=expected)]


def _shown(table: pd.DataFrame, fit: Fit, by_date: bool) -> pd.DataFrame:
    names = {f"{MODEL}: chance": "chance", f"{AGE_ALONE}: chance": "chance by age alone"}
    if not has_life(fit.model):
        names[f"{MODEL}: expected"] = "expected"
    columns = ["unit", "cut", "fold", "age", "shocks", "frequency", *names, "observed", "weight"]
    idle = {
        "fold": by_date,
        "shocks": table["shocks"].isna().all(),
        "frequency": (table["frequency"] == 1).all(),
    }
    return table[[name for name in columns if not idle.get(name)]].rename(columns=names)
