"""Reliability of things that shocks damage while their strength fades.

The names in ``__all__`` are the public API. Every module and attribute whose name begins with
an underscore is private.
"""

from ssfit import datasets, plot
from ssfit._errors import DataError, FitWarning, ModelError
from ssfit.analysis._ageing import Ageing, ageing
from ssfit.analysis._forecast import Forecast, forecast
from ssfit.analysis._order import order
from ssfit.analysis._planning import best_inspections, expected_errors, units_needed
from ssfit.analysis._remaining import RemainingLife, remaining_life
from ssfit.analysis._replacement import Replacement, replacement
from ssfit.data._plans import PlanI, PlanII
from ssfit.data._read import read
from ssfit.data._readings import DegradationReadings
from ssfit.data._records import FailureRecords, InspectionRecords, Lifetimes
from ssfit.data._shock_log import ShockLog
from ssfit.inference._bootstrap import Bootstrap, bootstrap
from ssfit.inference._compare import compare
from ssfit.inference._fit import Fit, fit
from ssfit.inference._goodness import goodness_of_fit
from ssfit.inference._poisson_check import poisson_check
from ssfit.inference._study import study
from ssfit.models._crack import CrackGrowth
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._extreme import ExtremeShock
from ssfit.models._mixed import MixedShock
from ssfit.models._simulate import simulate
from ssfit.parts._arrivals import MixedPoisson, NonhomogeneousPoisson, Poisson, PowerLawPoisson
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
    Path,
    PowerPath,
)
from ssfit.parts._processes import GammaProcess, InverseGaussianProcess, WienerProcess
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
from ssfit.report._saved import load, save

__version__ = "0.1.0"

__all__ = [
    "Ageing",
    "Bootstrap",
    "CommonFactorDamage",
    "ConstantStrength",
    "CrackGrowth",
    "CumulativeDamage",
    "DataError",
    "DegradationPath",
    "DegradationProcess",
    "DegradationReadings",
    "Discrete",
    "Distribution",
    "Exponential",
    "ExponentialPath",
    "ExponentialPowerPath",
    "ExponentialStrength",
    "ExtremeShock",
    "FailureRecords",
    "Fit",
    "FitWarning",
    "Forecast",
    "Gamma",
    "GammaProcess",
    "GeometricStrength",
    "HyperbolicPath",
    "InspectionRecords",
    "InverseGaussianProcess",
    "InverseLogPath",
    "Lifetime",
    "Lifetimes",
    "LinearPath",
    "LinearStrength",
    "LogLogistic",
    "LogarithmicPath",
    "Lognormal",
    "MixedPoisson",
    "MixedShock",
    "Mixture",
    "ModelError",
    "NonhomogeneousPoisson",
    "Normal",
    "ParisPath",
    "Path",
    "PlanI",
    "PlanII",
    "Poisson",
    "PowerLawPoisson",
    "PowerPath",
    "ProcessStrength",
    "RemainingLife",
    "Renewal",
    "Replacement",
    "Scheduled",
    "ShockLog",
    "StateDependentDamage",
    "Strength",
    "VaryingDamage",
    "Weibull",
    "WienerProcess",
    "ageing",
    "best_inspections",
    "bootstrap",
    "compare",
    "datasets",
    "expected_errors",
    "fit",
    "forecast",
    "fraction",
    "goodness_of_fit",
    "load",
    "order",
    "plot",
    "poisson_check",
    "positive",
    "read",
    "real",
    "remaining_life",
    "replacement",
    "save",
    "simulate",
    "study",
    "units_needed",
    "write_report",
]
