"""The public names of records, parts and models. ``ssfit`` loads them on first use."""

import ssfit.datasets as datasets
from ssfit._errors import DataError, FitWarning, ModelError
from ssfit.data._failures import FailureRecords
from ssfit.data._history import ShockHistory
from ssfit.data._inspections import InspectionRecords
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._plans import PlanI, PlanII
from ssfit.data._read import read
from ssfit.data._readings import DegradationReadings
from ssfit.data._shock_log import ShockLog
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
from ssfit.parts._arrivals import (
    Arrivals,
    MixedPoisson,
    NonhomogeneousPoisson,
    Poisson,
    PowerLawPoisson,
)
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
    WearPath,
)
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

__all__ = [
    "Arrivals",
    "CommonFactorDamage",
    "CompetingRisks",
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
    "FitWarning",
    "Gamma",
    "GammaProcess",
    "GeometricStrength",
    "HyperbolicPath",
    "InspectionRecords",
    "InverseGaussianProcess",
    "InverseLogPath",
    "Lifetime",
    "Lifetimes",
    "LimitedFailure",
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
    "PlanI",
    "PlanII",
    "Poisson",
    "PowerLawPoisson",
    "PowerPath",
    "Process",
    "ProcessStrength",
    "Regression",
    "Renewal",
    "Scheduled",
    "Shifted",
    "ShockHistory",
    "ShockLog",
    "StateDependentDamage",
    "Strength",
    "VaryingDamage",
    "WearPath",
    "Weibull",
    "WienerProcess",
    "datasets",
    "fraction",
    "positive",
    "read",
    "real",
    "simulate",
]
