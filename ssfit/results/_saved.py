"""Saved fits: JSON that holds only names and numbers, so that loading runs no code of the file's.

A file holds the `model` as it was given, the `data`, the `params` and `llf`, and a `checksum` of
the rest. Everything else is computed again from those. Version 2 added the data's frequencies,
entries, intervals, causes, covariates and roles; `formulas`, and the choices of `at` and `without`;
and posteriors, which hold `priors` and draws in place of `params`. Version 3 added the `levels` of
each category, the `categories` of a covariate that is a pandas category, the choice of `along`, and
the data's `steps`, `counted_from`, dates of birth, retired units and rows set aside. Version 4
holds the data's `findings` in place of their sentences, the `reasons` for a model that ssfit chose,
the types of shocks with the causes that take them, the `delay` of later shipments, the
`event_values` of a log, and the account of the `tables` that were read. It writes covariates once
for their `repeats`, and packs data that are not small under `zlib`. Version 1's key `search` is not
read.
"""

import hashlib
import inspect
import json
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import ssfit
from ssfit._errors import DataError, ModelError
from ssfit._findings import warn_of
from ssfit._output import whole_file
from ssfit.data._formulas import SavedText
from ssfit.data.files._bytes import Content, content_of
from ssfit.models._interface import conditions_of, formulas_of, without_formulas
from ssfit.numerics._newton import maximise_batch
from ssfit.optimize._likelihood import Likelihood, likelihood
from ssfit.optimize._single import DEFAULT_METHOD, optimum_at
from ssfit.parts._part import Part
from ssfit.parts._scipy_laws import ScipyLaw, built_law, written_law
from ssfit.results._fit import Fit, as_fit, maximised
from ssfit.results._migrations import upgraded
from ssfit.results._posterior import Posterior, as_priors
from ssfit.results._result import Result, as_result
from ssfit.results._saved_data import (
    built_data,
    built_findings,
    packed,
    plain_label,
    plain_labels,
    public_class,
    written_data,
    written_findings,
)
from ssfit.results._views import along_profile, at_condition

_FORMAT, _VERSION = "ssfit fit", 4
# How far a saved log-likelihood may be from its value today, and from the maximum.
_ROUNDING, _WORTH_REFITTING = 1e-5, 1e-3


def save(fit: Result, path: str | PathLike[str]) -> None:
    """Save a fit or a posterior, with its data, as JSON that every later release can `load`.

    Parameters
    ----------
    fit : Fit or Posterior
    path : path

    Returns
    -------
    None

    Raises
    ------
    ModelError
        If the model holds a function or a class of your own, which a file cannot hold.

    Examples
    --------
    >>> ss.save(ss.fit(ss.Weibull(), ss.datasets.battery()), "battery.json")
    """
    condition = as_result(fit)._view.condition
    tested, profile = conditions_of(fit._template), fit._view.profile
    if profile:
        condition, profile["profile"] = (
            None,
            {n: plain_labels(x) for n, x in profile["profile"].items()},
        )
    body = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": ssfit.__version__,
        "model": _written(without_formulas(fit._template), "model"),
        "formulas": list(formulas_of(fit._template).items()),
        "levels": {} if tested is None else tested.levels,
        "at": None
        if condition is None
        else {n: plain_label(x) for n, x in condition.values(0).items()},
        "along": profile,
        "without": list(fit._view.removed),
        "reasons": written_findings(fit._reasons),
        **(_written_draws(fit) if isinstance(fit, Posterior) else _written_estimates(as_fit(fit))),
        "data": packed(written_data(fit.data)),
    }
    lines = [
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in (body | {"checksum": _checksum(body)}).items()
    ]
    with whole_file(Path(path), *fit.data._files) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load(path: str | PathLike[str]) -> Any:
    """Load the fit or the posterior that `save` wrote.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit or Posterior

    Examples
    --------
    >>> fit = ss.fit(ss.Weibull(), ss.datasets.battery())
    >>> ss.save(fit, "battery.json")
    >>> ss.load("battery.json").model == fit.model
    True
    """
    return load_content(content_of(path))


def is_saved_fit(content: Content) -> bool:
    return content.data[:200].lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{")


def load_content(content: Content) -> Result:
    try:
        body = json.loads(content.data)
        if body["format"] != _FORMAT:
            raise ValueError("it is of another format")
        newer = body["version"] > _VERSION
        if not newer:
            if body.pop("checksum") != _checksum(body):
                raise ValueError("its checksum does not match")
            with np.errstate(all="ignore"):
                return _restored(upgraded(body), content.name)
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise DataError(f"{content.name} is not a saved fit, or is damaged: {cause}.") from None
    raise DataError(
        f"{content.name} has format version {body['version']}, from a newer ssfit. This one reads "
        f"up to version {_VERSION}. Upgrade ssfit to open it."
    )


def _checksum(body: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _numbers(values: Any) -> list[Any]:
    """JSON has no infinity or NaN, so they are written as words."""
    return [x if np.isfinite(x) else str(x) for x in np.ravel(values).tolist()]


def _written(value: Any, place: str) -> Any:
    if isinstance(value, float) and np.isinf(value):
        return {"number": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [_written(item, f"{place}.{index}") for index, item in enumerate(value)]
    if isinstance(value, ScipyLaw):
        return written_law(value, place)
    if getattr(ssfit, type(value).__name__, None) is type(value):
        given, names = value._arguments(), inspect.signature(type(value)).parameters
        if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in names.values()):
            given = {name: given[name] if name in given else getattr(value, name) for name in names}
        arguments = {name: _written(item, f"{place}.{name}") for name, item in given.items()}
        types = {"types": value._types} if getattr(value, "_types", None) else {}
        return {"part": type(value).__name__, "arguments": arguments, **types}
    own = getattr(value, "function", value)
    name = (
        f"function {getattr(own, '__name__', own)}"
        if callable(own)
        else f"class {type(own).__name__}"
    )
    raise ModelError(
        f"This fit cannot be saved: {place} is your own {name}, and a saved fit holds no code. "
        "Use a built-in part, or keep the script."
    )


def _built(written: Any) -> Any:
    if isinstance(written, list):
        return [_built(item) for item in written]
    if not isinstance(written, dict):
        return written
    if "number" in written:
        return float(written["number"])
    if "scipy" in written:
        return built_law(written)
    arguments = {name: _built(value) for name, value in written["arguments"].items()}
    part = public_class(written["part"], Part)(**arguments)
    types = tuple(map(tuple, written.get("types", ())))
    return part._changed(_types=types) if types else part


def _written_estimates(fit: Fit) -> dict[str, Any]:
    params = dict(zip(fit.params.index, _numbers(fit.params), strict=True))
    return {"params": params, "llf": fit.llf, "converged": fit.converged}


def _written_draws(found: Posterior) -> dict[str, Any]:
    """Draws are kept on each parameter's unbounded scale, where none can overflow."""
    each = zip(found._names, found._links, found._centre, found.diagnostics.to_numpy(), strict=True)
    return {
        "priors": {
            name: _written(law, f"the prior of {name}") for name, law in found.priors.items()
        },
        "posterior": {
            name: {"links": _numbers(links), "centre": centre, "mixing": _numbers(mixing)}
            for name, links, centre, mixing in each
        },
    }


def _restored(body: dict[str, Any], name: str) -> Result:
    formulas = {name: SavedText(text) for name, text in body.get("formulas", [])}
    data = built_data(body["data"])
    data._freeze(_levels=body["levels"])
    like = likelihood(_built(body["model"]), data, formulas=formulas)
    result = _restored_draws(like, body) if "posterior" in body else _restored_fit(like, body, name)
    result = replace(result, _reasons=built_findings(body.get("reasons", [])))
    if body.get("at") is not None:
        try:
            result = at_condition(result, body["at"])
        except DataError as reason:
            text = f"{name} is opened without the condition at which it was saved. {reason}"
            warn_of("refitted", text)
    if body.get("along"):
        result = along_profile(result, **body["along"])
    return result.without(*body["without"]) if body.get("without") else result


def _restored_draws(like: Likelihood, body: dict[str, Any]) -> Posterior:
    priors = as_priors({name: _built(law) for name, law in body["priors"].items()}, like)
    links, centre, mixing = (
        np.array([body["posterior"][name][key] for name in like.names], dtype=float)
        for key in ("links", "centre", "mixing")
    )
    return Posterior._of(like, priors, links, centre, mixing.T)


def _restored_fit(like: Likelihood, body: dict[str, Any], name: str) -> Fit:
    """The fit at the saved estimates, or at the maximum if they prove not to be it."""
    params = {key: float(value) for key, value in body["params"].items()}
    llf = body["llf"]
    with suppress(ModelError):
        point, values = like._point(params), like._values(params)
        like._confirm(point)
        optimum = optimum_at(like._problem, point, bool(body["converged"]))
        gain = maximise_batch(like._problem, point, steps=3).value[0] - llf
        same = abs(optimum.value[0] - llf) < _ROUNDING * (1 + 1e-6 * abs(llf))
        if same and not (body["converged"] and gain > _WORTH_REFITTING):
            account = {"message": f"Loaded from {name}.", "nit": 0, "nfev": 0}
            return Fit._at(like, optimum._replace(value=np.array([llf])), account, values)
    fit = maximised(like, None, DEFAULT_METHOD)
    if not np.allclose(fit.params[list(params)], list(params.values()), rtol=1e-5, atol=0):
        warn_of(
            "refitted",
            f"{name} was fitted again, and the estimates differ from those saved: {params}. "
            f"The log-likelihood is {fit.llf:.6f}, and was {llf:.6f}.",
        )
    return fit
