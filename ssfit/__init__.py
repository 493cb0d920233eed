"""Reliability of things that shocks damage while their strength fades.

The names in ``__all__`` are the public API. Every module and attribute whose name begins with
an underscore is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ssfit import datasets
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

__version__ = "0.1.0"

__all__ = [
    "Ageing",
    "Arrivals",
    "Bootstrap",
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
    "Likelihood",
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
    "Posterior",
    "PowerLawPoisson",
    "PowerPath",
    "Process",
    "ProcessStrength",
    "Regression",
    "RemainingLife",
    "Renewal",
    "Replacement",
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
    "kaplan_meier",
    "likelihood",
    "load",
    "lr_test",
    "order",
    "plot",
    "poisson_check",
    "positive",
    "posterior",
    "read",
    "real",
    "remaining_life",
    "replacement",
    "save",
    "shock_effect",
    "simulate",
    "study",
    "units_needed",
    "units_to_demonstrate",
    "write_report",
]


if _TYPE_CHECKING:
    from ssfit._verbs import *  # noqa: F403
else:
    # A folder shares its name with the function `likelihood`, and would hide it when first loaded.
    _import_module("ssfit.likelihood")
    del globals()["likelihood"]

    def __getattr__(name: str) -> object:
        # Half of the package can wait, which keeps the import quick.
        if name not in __all__:
            raise AttributeError(f"module 'ssfit' has no attribute {name!r}")
        verbs = _import_module("ssfit._verbs")
        globals().update({verb: getattr(verbs, verb) for verb in verbs.__all__})
        return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
