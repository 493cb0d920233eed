"""Reliability of things that shocks damage while their strength fades.

The names in ``__all__`` are the public API. Every module and attribute whose name begins with
an underscore is private.
"""

from ssfit import datasets, plot
from ssfit._errors import DataError, FitWarning, ModelError
from ssfit.analysis._ageing import Ageing, ageing
from ssfit.analysis._order import order
from ssfit.data._plans import PlanI, PlanII
from ssfit.data._read import read
from ssfit.data._records import FailureRecords, InspectionRecords, Lifetimes
from ssfit.data._shock_log import ShockLog
from ssfit.inference._bootstrap import Bootstrap, bootstrap
from ssfit.inference._compare import compare
from ssfit.inference._fit import Fit, fit
from ssfit.inference._goodness import goodness_of_fit
from ssfit.inference._poisson_check import poisson_check
from ssfit.inference._study import study
from ssfit.models._cumulative import CumulativeDamage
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

__version__ = "0.1.0"

__all__ = [
    "Ageing",
    "Bootstrap",
    "CommonFactorDamage",
    "ConstantStrength",
    "CumulativeDamage",
    "DataError",
    "Discrete",
    "Distribution",
    "Exponential",
    "ExponentialStrength",
    "ExtremeShock",
    "FailureRecords",
    "Fit",
    "FitWarning",
    "Gamma",
    "GammaProcess",
    "GeometricStrength",
    "InspectionRecords",
    "InverseGaussianProcess",
    "Lifetime",
    "Lifetimes",
    "LinearStrength",
    "LogLogistic",
    "Lognormal",
    "MixedPoisson",
    "MixedShock",
    "Mixture",
    "ModelError",
    "NonhomogeneousPoisson",
    "Normal",
    "PlanI",
    "PlanII",
    "Poisson",
    "PowerLawPoisson",
    "ProcessStrength",
    "Renewal",
    "Scheduled",
    "ShockLog",
    "StateDependentDamage",
    "Strength",
    "VaryingDamage",
    "Weibull",
    "WienerProcess",
    "ageing",
    "bootstrap",
    "compare",
    "datasets",
    "fit",
    "fraction",
    "goodness_of_fit",
    "order",
    "plot",
    "poisson_check",
    "positive",
    "read",
    "real",
    "simulate",
    "study",
]
