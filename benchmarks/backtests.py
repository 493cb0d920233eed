"""The backtest of the model that `ssfit fit` chooses, beside boosted trees and a landmark Cox
model.

    python benchmarks/backtests.py [--samples N] [HISTORY.csv HORIZON AGE,AGE,... ]...

With no file, a fleet is simulated. The rivals have the same folds, cuts and weights as the model.
They see each unit's age, entry and shocks so far, and how recent those were.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from measure import finish, report
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import brier_score_loss, roc_auc_score

import ssfit as ss

BACKGROUND = ss.Weibull(shape=2, scale=50)


def beside_background(arrivals, **harm):
    shocks = ss.MixedShock(arrivals, threshold=np.inf, **harm)
    return ss.CompetingRisks(shocks=shocks, other=BACKGROUND)


def with_features(predictions, events, horizon):
    """What was known of each unit at its cut, and how long it then lasted."""
    ends = events[events["event"] != "shock"].set_index("unit")
    table = predictions.reset_index(drop=True)
    table["entry"] = table["unit"].map(ends["entry"]) if "entry" in ends else 0.0
    left = table["unit"].map(ends["time"]) - table["age"]
    table["lasted"], table["failed"] = np.minimum(left, horizon), table["observed"] == 1
    shocks = events.loc[events["event"] == "shock", ["unit", "time"]]
    earlier = table.reset_index().merge(shocks, on="unit").query("time <= age")
    lags = (earlier["age"] - earlier["time"]).groupby(earlier["index"])
    table["since last"] = lags.min().reindex(table.index)
    for name, span in (("recent", horizon / 4), ("less recent", horizon)):
        counts = lags.agg(lambda lag, span=span: (lag <= span).sum())
        table[name] = counts.reindex(table.index, fill_value=0)
    return table


def boosting(known, asked, horizon):
    columns = ["age", "entry", "shocks", "since last", "recent", "less recent"]
    known = known[known["weight"] > 0]
    trees = HistGradientBoostingClassifier(
        learning_rate=0.05, max_depth=3, min_samples_leaf=30, early_stopping=False
    )
    trees.fit(known[columns], known["failed"], sample_weight=known["weight"])
    return trees.predict_proba(asked[columns])[:, 1]


def landmark_cox(known, asked, horizon):
    def terms(table):
        logs = np.log1p(table[["shocks", "recent", "less recent"]])
        return logs.join(table[["cut", "lasted", "failed"]])

    # Newton's full steps overshoot on the drives, whose counts are very skewed.
    cox = CoxPHFitter(penalizer=1e-4)
    cox.fit(terms(known), "lasted", "failed", strata="cut", fit_options={"step_size": 0.2})
    return 1 - cox.predict_survival_function(terms(asked), [horizon]).iloc[0][asked.index]


def compared(path, horizon, ages):
    fit = ss.autofit(path)
    test = ss.backtest(fit, horizon, ages=ages, progress=False)
    table = with_features(test.predictions, fit.data.to_frame(), horizon)
    scores = test.scores[["brier", "auc"]].copy()
    for name, rival in (("boosting", boosting), ("landmark Cox", landmark_cox)):
        chance = pd.Series(np.nan, table.index)
        for fold, asked in table.groupby("fold"):
            chance[asked.index] = rival(table[table["fold"] != fold], asked, horizon)
        scores.loc[name] = [
            score(table["failed"], chance, sample_weight=table["weight"])
            for score in (brier_score_loss, roc_auc_score)
        ]
    print(f"\n{Path(path).name}: {fit.model!r}", scores.round(5), test.gain.round(5), sep="\n")
    report("the gain over age alone, lower limit", test.gain["lower"], at_least=0)


def false_gains(samples):
    """Shocks do no harm, and the model is free to think that they do."""
    truth = beside_background(ss.MixedPoisson(rate=0.2, dispersion=1))
    jumps = ss.MixedShock(ss.MixedPoisson(), threshold=np.inf, hazard_jump=ss.Exponential())
    model, claims = ss.CompetingRisks(shocks=jumps, other=ss.Weibull()), 0
    for sample in range(samples):
        plan = ss.PlanI(units=200, end=40)
        records = ss.simulate(truth, plan, kind="history", causes=False, rng=sample)
        # A jump that is truly 0 runs off to its boundary, and the fit says so.
        with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
            test = ss.backtest(ss.fit(model, records), 10, ages=[10, 20, 30], progress=False)
        claims += any(finding.code == "history-helps" for finding in test.findings)
    report(
        "gains claimed for harmless shocks", claims / samples, at_most=0.05, detail=f"of {samples}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--samples", type=int, default=100)
    asked = parser.parse_args()
    for path, horizon, ages in zip(*[iter(asked.cases)] * 3, strict=True):
        compared(path, float(horizon), [float(age) for age in ages.split(",")])
    if not asked.cases:
        arrivals = ss.PowerLawPoisson(rate=0.1, exponent=1.5, dispersion=2)
        truth = beside_background(arrivals, hazard_jump=ss.Exponential(scale=0.03), fading=0.2)
        plan = ss.PlanI(units=2000, end=40)
        records = ss.simulate(truth, plan, kind="history", causes=False, rng=1)
        with tempfile.TemporaryDirectory() as folder:
            records.to_frame().to_csv(path := f"{folder}/simulated.csv", index=False)
            compared(path, 5, [10, 20, 30])
    if asked.samples:
        false_gains(asked.samples)
    finish()


if __name__ == "__main__":
    main()
