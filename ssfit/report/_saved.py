"""Saved fits: JSON that holds only names and numbers, so that loading runs no code of the file's.

Version 1 holds the `model` as it was given, the `data`, the `params` and `llf`, and a `checksum`
of the rest. `search` records where the maximum lies in private coordinates. It is only a shortcut:
if it no longer gives the saved numbers, the model is fitted again.
"""

import hashlib
import inspect
import json
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import ssfit
from ssfit._errors import DataError, ModelError, warn
from ssfit._output import whole_file
from ssfit.data._records import MODE_WORDS, FailureRecords, Records
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._bytes import Content, content_of
from ssfit.inference._estimate import Estimate
from ssfit.inference._fit import Fit, as_fit
from ssfit.inference._likelihood import builder
from ssfit.inference._maximise import maximise
from ssfit.numerics._newton import Optimum
from ssfit.parts._part import Part
from ssfit.parts._scipy_laws import ScipyLaw, built_law, written_law

_FORMAT, _VERSION = "ssfit fit", 1


def save(fit: Fit, path: str | PathLike[str]) -> None:
    """Save a fit, with its model and data, as JSON that `load` reads in every later release.

    Raises
    ------
    ModelError
        If the model holds a function or a class of your own, which a file cannot hold.

    Examples
    --------
    >>> ss.save(ss.fit(ss.Weibull(), ss.datasets.battery()), "battery.json")
    """
    estimate = as_fit(fit)._estimate
    search = {"point": estimate.point, "hessian": estimate.hessian}
    body = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": ssfit.__version__,
        "model": _written(fit._template, "model"),
        "params": dict(zip(fit.params.index, _numbers(fit.params), strict=True)),
        "llf": fit.llf,
        "converged": fit.converged,
        "search": {name: _numbers(values) for name, values in search.items()},
        "data": _written_data(fit.data),
    }
    lines = [
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in (body | {"checksum": _checksum(body)}).items()
    ]
    with whole_file(Path(path), *fit.data._files) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load(path: str | PathLike[str]) -> Fit:
    """Load a fit that `save` wrote.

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


def load_content(content: Content) -> Fit:
    try:
        body = json.loads(content.data)
        if body["format"] != _FORMAT:
            raise ValueError("it is of another format")
        newer = body["version"] > _VERSION
        if not newer:
            if body.pop("checksum") != _checksum(body):
                raise ValueError("its checksum does not match")
            with np.errstate(all="ignore"):
                return _restored(body, content.name)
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


def _public(name: str, base: type) -> Any:
    found = getattr(ssfit, name) if name in ssfit.__all__ else None
    if not (inspect.isclass(found) and issubclass(found, base)):
        raise ValueError(f"{name!r} is not one of ssfit's classes")
    return found


def _written(value: Any, place: str) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [_written(item, f"{place}.{index}") for index, item in enumerate(value)]
    if isinstance(value, ScipyLaw):
        return written_law(value, place)
    if getattr(ssfit, type(value).__name__, None) is type(value):
        names = inspect.signature(type(value)).parameters
        arguments = {name: _written(getattr(value, name), f"{place}.{name}") for name in names}
        return {"part": type(value).__name__, "arguments": arguments}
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
    if "scipy" in written:
        return built_law(written)
    arguments = {name: _built(value) for name, value in written["arguments"].items()}
    return _public(written["part"], Part)(**arguments)


def _labels(labels: Any) -> list[Any]:
    plain = [label.item() if isinstance(label, np.generic) else label for label in list(labels)]
    return [label if isinstance(label, str | int | float) else str(label) for label in plain]


def _written_data(data: Records) -> dict[str, Any]:
    columns = {name: getattr(data, name).tolist() for name in data._columns if name != "unit"}
    columns["unit"] = _labels(data.unit)
    if isinstance(data, FailureRecords):
        columns["mode"] = [MODE_WORDS[mode] for mode in columns["mode"]]
    written: dict[str, Any] = {
        "kind": type(data).__name__,
        "columns": columns,
        "notes": list(data._notes),
        "time_unit": data._time_unit,
    }
    if isinstance(data, ShockLog):
        ends = list(map(list, zip(_labels(data.end), data.end.values(), strict=True)))
        written["log"] = {"threshold": data.threshold, "end": None if data._assumed_end else ends}
    return written


def _restored(body: dict[str, Any], name: str) -> Fit:
    written, log = body["data"], body["data"].get("log", {})
    log = log and {"threshold": log["threshold"], "end": log["end"] and dict(log["end"])}
    data = _public(written["kind"], Records)(**written["columns"], **log)
    data._freeze(_notes=tuple(map(str, written["notes"])), _time_unit=written["time_unit"])
    likelihood = builder(_built(body["model"]), data)(data._observed())
    params, size = np.array(list(body["params"].values()), dtype=float), len(body["params"])
    with suppress(ValueError, IndexError):
        point, hessian = (np.array(body["search"][key], float) for key in ("point", "hessian"))
        point = point.reshape(size, 1)
        if abs(likelihood.value(point)[0] - body["llf"]) < 1e-6 + 1e-12 * abs(body["llf"]):
            converged = np.array([bool(body["converged"])])
            optimum = Optimum(
                point, np.array([body["llf"]]), hessian.reshape(size, size, 1), converged
            )
            fit = Fit._at(Estimate(likelihood, [optimum]), data)
            if np.allclose(fit.params, params, rtol=1e-9, atol=0):
                return fit
    fit = Fit._at(maximise(likelihood), data)
    if not np.allclose(fit.params[list(body["params"])], params, rtol=1e-5, atol=0):
        warn(
            f"{name} was fitted again, and the estimates differ from those saved: "
            f"{body['params']}. "
            f"The log-likelihood is {fit.llf:.6f}, and was {body['llf']:.6f}."
        )
    return fit
