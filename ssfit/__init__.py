"""Reliability of things that shocks damage while their strength fades.

The names in ``__all__`` are the public API. Every module and attribute whose name begins with
an underscore is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ssfit._errors import DataError, FitWarning, ModelError

__version__ = "0.2.0"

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
    from ssfit._nouns import *  # noqa: F403
    from ssfit._verbs import *  # noqa: F403
else:
    # A folder shares its name with the function `likelihood`, and would hide it when first loaded.
    _import_module("ssfit.likelihood")
    del globals()["likelihood"]

    def __getattr__(name: str) -> object:
        # The numerical libraries load with the first name that needs them, and not for --help.
        if name not in __all__:
            raise AttributeError(f"module 'ssfit' has no attribute {name!r}")
        for group in ("ssfit._nouns", "ssfit._verbs"):
            if name not in globals():
                module = _import_module(group)
                globals().update({each: getattr(module, each) for each in module.__all__})
        return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
