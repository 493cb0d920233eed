"""lifelines' fitter, made to answer for interval-censored data as it does for exact times.

It has a module of its own so that lifelines, which is slow to import, is loaded only when needed.
"""

from typing import Any

from lifelines import KaplanMeierFitter


class TurnbullFitter(KaplanMeierFitter):  # type: ignore[misc]
    """A `KaplanMeierFitter` whose estimate has two equal columns, as it has for intervals."""

    def predict(self, times: Any, interpolate: bool = False) -> Any:
        """The estimate at the last bound by each time, as one value and not a pair."""
        # lifelines builds its answers "at times" from this, and turns a pair into NaN.
        pairs = super().predict(times, interpolate)
        if pairs.ndim == 2:
            return pairs.iloc[:, 0]
        return pairs.iloc[0]
