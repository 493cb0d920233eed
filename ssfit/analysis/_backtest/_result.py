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
from ssfit.analysis._backtest._counts import COLUMNS, counts_in_words, miscount
from ssfit.analysis._backtest._cuts import cut_in_words
from ssfit.analysis._forecast._events import Failures
from ssfit.data._records import counted
from ssfit.models._interface import formulas_of, has_life
from ssfit.results._fit import Fit
from ssfit.results._summary import Summary

MODEL, AGE_ALONE, COUNT_SO_FAR = "model", "age alone", "count so far"
# The model itself, given only each unit's age and covariates.
NO_HISTORY = "no history"
_LEVEL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(HasFindings):
    """The result of `backtest`.

    Attributes
    ----------
    scores : DataFrame
        Rows ``model``, ``age alone`` and ``count so far``. ``brier`` is the mean squared error of
        the chance of an event, and ``auc`` the chance that a unit which had one was ranked above
        one which had none. ``expected`` and ``observed`` count the events.
    counts : DataFrame
        For each cut, the forecast of a refit to what was known then: its ``expected`` count, the
        ``lower`` and ``upper`` limits of its 90% interval, and the count ``observed``. Only this
        can vouch for a count. A row is blank if the refit was impossible.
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
    counts: pd.DataFrame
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
        counts: pd.DataFrame,
        fit: Fit,
        horizon: float,
        by_date: bool,
        findings: list[Finding],
    ) -> "Backtest":
        risks = {name: table[f"{name}: expected"].to_numpy() for name in (MODEL, AGE_ALONE)}
        if table["shocks"].notna().all():
            # A spreadsheet puts the most shocks first, and then the oldest.
            risks[COUNT_SO_FAR] = (
                table["shocks"] + table["age"] / table["age"].max() / 2
            ).to_numpy()
        noun = Failures.noun if has_life(fit.model) else f"{fit.data._noun}s"
        found, gain = _scored(table, risks, by_date), _gain(table, AGE_ALONE)
        design = "refitted to what was known on each date" if by_date else "in five folds of units"
        cuts = counted(table["cut"].nunique(), "cut")
        title = (
            f"Backtest at {cuts}, {design}: {int(table['frequency'].sum()):,} predictions of "
            f"{noun} within {horizon:g}"
        )
        every = _verdict(fit, table, gain, found), *findings, *miscount(counts, noun)
        shown, words = _shown(table, fit, by_date), counts_in_words(counts, noun)
        return cls(
            found, counts[COLUMNS], shown, gain, horizon, every, fit, risks, noun, title, words
        )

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
        tables = (
            ("Scores of the ranking", self._written()),
            ("Counts, from what was known at each cut", self._by_cut()),
        )
        return Summary.of(
            self._title, ("Verdict", self._sentences), *tables, ("Warnings", list(self.warnings))
        )

    def _written(self) -> pd.DataFrame:
        """The scores as text."""
        forms = {"brier": "{:.4g}", "auc": "{:.3f}"}
        table = self.scores.loc[list(self._risks)]
        each = {name: table[name].map(form.format) for name, form in forms.items()}
        return pd.DataFrame(each).replace("nan", "")

    def _by_cut(self) -> pd.DataFrame:
        """The counts as text."""
        return self.counts.map("{:,.0f}".format).replace("nan", "").rename(index=cut_in_words)

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def _scored(table: pd.DataFrame, risks: dict[str, FloatArray], by_date: bool) -> pd.DataFrame:
    refit = pd.factorize(table["cut" if by_date else "fold"])[0]
    units, events = table["frequency"].to_numpy(), table["observed"].fillna(0).to_numpy()
    weight, happened = units * table["weight"].to_numpy(), 1.0 * (events > 0)
    names, columns = [MODEL, AGE_ALONE, COUNT_SO_FAR], ["brier", "auc", "expected", "observed"]
    found = pd.DataFrame(np.nan, names, columns).assign(observed=weight @ events)
    for name, risk in risks.items():
        found.at[name, "auc"] = scores.auc(happened, risk, weight, refit)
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


def _gain(table: pd.DataFrame, rival: str) -> pd.Series:
    """The rival's Brier score less the model's, with its interval."""
    happened = 1.0 * (table["observed"] > 0)
    theirs, ours = ((happened - table[f"{name}: chance"]) ** 2 for name in (rival, MODEL))
    gain, error = _over_units(table, theirs - ours, table["weight"])
    reach = special.ndtri((1 + _LEVEL) / 2) * error
    return pd.Series({"estimate": gain, "lower": gain - reach, "upper": gain + reach})


def _verdict(fit: Fit, table: pd.DataFrame, gain: pd.Series, found: pd.DataFrame) -> Note:
    """Whether the model beats age alone, and how much of that is owed to the units' pasts."""
    # Two fits of one model differ by rounding, which is no gain.
    noise, facts = 1e-6 * found.at[AGE_ALONE, "brier"], {"gain": gain["estimate"]}
    if gain.abs().max() <= noise:
        text = "The model is not shown to beat age alone: the two are the same model."
        return Note("ranking", text, **facts)
    beats, formulas = gain["lower"] > noise, bool(formulas_of(fit._template))
    own = _gain(table, NO_HISTORY) if f"{NO_HISTORY}: chance" in table else None
    helps = own is not None and own["lower"] > noise and beats
    verdict = (
        "beats"
        if beats
        else "does worse than"
        if gain["upper"] < -noise
        else "is not shown to beat"
    )
    who = "The history" if helps and not formulas else "The model"
    text = f"{who} {verdict} age alone: the gain in the Brier score is {_with_interval(gain)}."
    if beats and formulas and own is None:
        text += " That gain is owed to the covariates."
    elif beats and own is not None and (formulas or not helps):
        adds = "adds" if helps else "is not shown to add"
        known = "age and the covariates" if formulas else "the model's own curve by age"
        text += f" The history {adds} to {known}: its part is {_with_interval(own)}."
    return Note("history-helps" if helps else "ranking", text, **facts)


def _with_interval(gain: pd.Series) -> str:
    return (
        f"{gain['estimate']:.2g} ({_LEVEL:.0%} interval {gain['lower']:.2g} to {gain['upper']:.2g})"
    )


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
