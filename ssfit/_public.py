"""Every public name. ``ssfit`` loads this file on first use."""

import ssfit.datasets as datasets
import ssfit.plot as plot
from ssfit._errors import DataError, FitWarning, ModelError
from ssfit._findings import Finding
from ssfit.analysis._ageing import Ageing, ageing
from ssfit.analysis._backtest import Backtest, backtest
from ssfit.analysis._demonstration import units_to_demonstrate
from ssfit.analysis._forecast import Forecast, forecast
from ssfit.analysis._order import order
from ssfit.analysis._planning import best_inspections, expected_errors, units_needed
from ssfit.analysis._remaining import RemainingLife, remaining_life
from ssfit.analysis._replacement import Replacement, replacement
from ssfit.analysis._shortlist import Shortlist, shortlist
from ssfit.checks._poisson import poisson_check
from ssfit.choice._autofit import autofit
from ssfit.data._failures import FailureRecords
from ssfit.data._history import ShockHistory
from ssfit.data._inspections import InspectionRecords
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._plans import PlanI, PlanII
from ssfit.data._read import read
from ssfit.data._readings import DegradationReadings
from ssfit.data._shock_log import ShockLog
from ssfit.data.events._read import read_events
from ssfit.empirical._mean_count import mean_count
from ssfit.empirical._nonparametric import kaplan_meier
from ssfit.models._competing import CompetingRisks
from ssfit.models._crack import CrackGrowth
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._extreme import ExtremeShock
from ssfit.models._mixed import MixedShock
from ssfit.models._modified import LimitedFailure, Shifted
from ssfit.models._regression import Regression
from ssfit.models._simulate import simulate
from ssfit.models._virtual_age import VirtualAge
from ssfit.optimize._likelihood import Likelihood, likelihood
from ssfit.parts._arrivals import Arrivals, Poisson
from ssfit.parts._discrete import Discrete
from ssfit.parts._distribution import Distribution
from ssfit.parts._gamma_laws import Exponential, Gamma
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._location_scale import LogLogistic, Lognormal, Normal, Weibull
from ssfit.parts._mixture import Mixture
from ssfit.parts._other_strengths import ProcessStrength
from ssfit.parts._parameters import fraction, positive, real
from ssfit.parts._paths import (
    ExponentialPath,
    ExponentialPowerPath,
    HyperbolicPath,
    InverseLogPath,
    LinearPath,
    LogarithmicPath,
    ParisPath,
    PowerPath,
    SaturatingPath,
    WearPath,
)
from ssfit.parts._poisson import MixedPoisson, NonhomogeneousPoisson, PowerLawPoisson
from ssfit.parts._processes import GammaProcess, InverseGaussianProcess, Process, WienerProcess
from ssfit.parts._renewals import Renewal, Scheduled
from ssfit.parts._sequences import CommonFactorDamage, StateDependentDamage, VaryingDamage
from ssfit.parts._strengths import (
    ConstantStrength,
    ExponentialStrength,
    GeometricStrength,
    LinearStrength,
    Strength,
)
from ssfit.report._page import write_report
from ssfit.resampling._bootstrap import Bootstrap, bootstrap
from ssfit.resampling._compare import compare
from ssfit.resampling._goodness import goodness_of_fit
from ssfit.resampling._nested import lr_test, shock_effect
from ssfit.resampling._study import study
from ssfit.results._fit import Fit, fit
from ssfit.results._posterior import Posterior, posterior
from ssfit.results._saved import load, save
