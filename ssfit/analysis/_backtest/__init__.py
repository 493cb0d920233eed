"""Backtests: predictions made at a cut, what then happened, and the scores that compare them."""

from ssfit.analysis._backtest._backtest import backtest
from ssfit.analysis._backtest._result import Backtest

__all__ = ["Backtest", "backtest"]
