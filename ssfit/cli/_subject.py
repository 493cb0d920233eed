"""What a subcommand is about: a file to fit, a saved fit, or a model that is given.

A subcommand declares one argument, ``subject``, and `with_options` turns that into the file
argument and the options for models and for reading.
"""

import atexit
import gc
import importlib
import inspect
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

import ssfit as ss
from ssfit._findings import notes_among
from ssfit._progress import working
from ssfit.cli._options import parse_numbers, parse_pairs
from ssfit.cli._print import check_outputs, keep, say, showing_progress

_FILE = "Data (text or a workbook), a saved fit, or - for standard input."
# The options that name a file to write.
_OUTPUTS = ("output", "plot", "save", "report")


def _option(panel: str, metavar: str, help: str) -> Any:
    return Option(help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


def _part(help: str) -> Any:
    return _option("Model", "PART", help)


def _reading(metavar: str, help: str) -> Any:
    return _option("Reading the file", metavar, help)


@dataclass(frozen=True)
class Subject:
    """The subject of a command that needs a file."""

    file: Annotated[Path | None, Argument(help=_FILE, metavar="FILE", show_default=False)]
    arrivals: Annotated[
        str | None, _part('When shocks come: poisson, mixedpoisson, "poisson(rate=0.3)".')
    ] = None
    damage: Annotated[
        str | None, _part('The damage of a shock: gamma, lognormal, "weibull(shape=2)".')
    ] = None
    strength: Annotated[
        str | None,
        _part('A number, or constant, geometric, exponential or linear: "geometric(initial=100)".'),
    ] = None
    model: Annotated[
        str | None,
        _part(
            "cumulative, extreme or competing; or a whole model in place of its parts: weibull, "
            '"limited(weibull)", "process(gamma, threshold=10)".'
        ),
    ] = None
    formula: Annotated[
        list[str] | None,
        _option("Model", "FORMULA", 'Such as "mu ~ arrhenius(celsius)". May be repeated.'),
    ] = None
    at: Annotated[
        list[str] | None,
        _option("Model", "NAME=VALUE", "The condition to answer for, such as celsius=10."),
    ] = None
    along: Annotated[
        Path | None, _option("Model", "FILE", "The profile to answer for: start, and covariates.")
    ] = None
    period: Annotated[
        float | None, _option("Model", "AGE", "The age after which that profile repeats.")
    ] = None
    without: Annotated[
        list[str] | None, _option("Model", "CAUSE", "Answer as if this cause were removed.")
    ] = None
    column: Annotated[
        list[str] | None, _reading("ROLE=NAME", "Such as time=Stunden. May be repeated.")
    ] = None
    kind: Annotated[
        str | None, _reading("KIND", "failures, inspections, lifetimes, history, log or readings.")
    ] = None
    modes: Annotated[
        str | None, _reading("CODE=WORD,...", "Such as 0=censored,1=shock,2=wear.")
    ] = None
    sheet: Annotated[str | None, _reading("NAME", "A workbook's sheet.")] = None
    encoding: Annotated[str | None, _reading("NAME", "Such as cp1250.")] = None
    decimal: Annotated[str | None, _reading("MARK", "The decimal mark: . or ,")] = None
    inspections: Annotated[
        str | None, _reading("T1,T2,...", "For a column of counts per inspection.")
    ] = None
    time_unit: Annotated[
        str | None, _reading("UNIT", "For dates: hours, days, years and so on.")
    ] = None
    date_format: Annotated[
        str | None, _reading("FORMAT", "day-first, month-first, or such as %d.%m.%Y.")
    ] = None
    start: Annotated[str | None, _reading("DATE", "When all units were new.")] = None
    end: Annotated[
        str | None, _reading("WHEN", "The end of a log, or the date for working units.")
    ] = None
    threshold: Annotated[
        float | None, _reading("SIZE", "The smallest size that a log records.")
    ] = None
    counted_from: Annotated[
        str | None, _reading("WHEN", "new or entry: the age from which shocks were counted.")
    ] = None
    steps: Annotated[
        Path | None,
        _reading("FILE", "Covariates that change: a row for each step, with its start."),
    ] = None

    where: Annotated[
        str | None, _reading("CONDITION", "The rows to read, such as \"Status != 'CAN'\".")
    ] = None
    register: Annotated[
        Path | None, _reading("FILE", "The register of assets, if FILE is a log of dated events.")
    ] = None
    since: Annotated[str | None, _reading("DATE", "When a log of events began.")] = None
    until: Annotated[str | None, _reading("DATE", "When a log of events ended.")] = None

    @property
    def is_log(self) -> bool:
        """Whether the file is a log of dated events."""
        return any(x is not None for x in (self.register, self.since, self.until))

    def reading(self) -> dict[str, Any]:
        """The options of `ss.read`. Those that describe a log of events fit no other table."""
        of_log = ("columns", "modes", "sheet", "start") if self.is_log else ()
        return self._file_options() | dict.fromkeys(of_log)

    def _file_options(self) -> dict[str, Any]:
        from ssfit.data.files._options import Options

        given = {field.name: getattr(self, field.name, None) for field in fields(Options)}
        return given | {
            "columns": self.column and parse_pairs(self.column, "--column"),
            "modes": self.modes
            and {k: v[0] for k, v in parse_pairs(self.modes.split(","), "--modes").items()},
            "inspections": self.inspections and parse_numbers(self.inspections, "--inspections"),
        }

    def fit(self) -> "ss.Fit":
        """The fit, with all of its warnings shown."""
        return self._estimated(ss.Fit)

    def posterior(self, **options: Any) -> "ss.Posterior":
        return self._estimated(ss.Posterior, options)

    def basis(self, plainly: bool = False, as_of: dict[str, Any] | None = None) -> Any:
        """A fit or a saved posterior if there is a file, and otherwise the model.

        `plainly` reads the file with no options. `as_of` cuts the records before they are fitted.
        """
        if self.file is not None:
            return self._estimated(ss.Fit | ss.Posterior, plainly=plainly, as_of=as_of)
        if self.is_log:
            raise ss.DataError("--register, --since and --until need a file of events.")
        if self.formula or self.at or self.without:
            raise ss.DataError("--formula, --at and --without need a file.")
        if self.along or self.period or self.steps:
            raise ss.DataError("--steps, --along and --period need a file.")
        return self._model_options().given()

    def lifetime(self) -> Any:
        """A lifetime with every parameter given, or else fitted."""
        from ssfit.analysis._evidence import as_lifetime

        return as_lifetime(self.basis())

    def _model_options(self) -> Any:
        from ssfit.cli._model_options import ModelOptions

        return ModelOptions(self.arrivals, self.damage, self.strength, self.model)

    def _formulas(self) -> dict[str, str]:
        formulas = {}
        for text in self.formula or []:
            name, tilde, terms = (part.strip() for part in text.partition("~"))
            if not tilde or name in formulas:
                raise ss.DataError(
                    f'Give each parameter one --formula, such as "scale ~ log(load)", not {text!r}.'
                )
            formulas[name] = terms
        return formulas

    def _estimated(
        self, kind: Any, drawing: Any = None, plainly: bool = False, as_of: Any = None
    ) -> Any:
        """A saved result of this `kind` as it is, or else a new one, with its warnings shown.

        `drawing` holds the options of a posterior.
        """
        from ssfit.data.files._bytes import content_of
        from ssfit.results._saved import is_saved_fit, load_content
        from ssfit.results._views import seen

        assert self.file is not None
        if self.along and self.at:
            raise ss.DataError("Give either --at or --along. A profile holds every covariate.")
        if self.period is not None and not self.along:
            raise ss.DataError("--period needs a profile to repeat. Give one with --along.")
        content = content_of(self.file)
        saved = load_content(content) if is_saved_fit(content) else None
        if saved is not None and self.is_log:
            raise ss.DataError(
                f"{content.name} is a saved fit, which holds its own records. Leave out "
                "--register, --since and --until, or give the log in its place."
            )
        if saved is not None and (self.steps or (self.where and not plainly)):
            what, flag = ("steps", "steps") if self.steps else ("rows", "where")
            raise ss.DataError(
                f"{content.name} is a saved fit, which holds its own {what}. Leave out --{flag}."
            )
        amended = any(self._model_options()) or self.formula or (drawing and drawing["priors"])
        if saved is not None and isinstance(saved, kind) and not (amended or as_of):
            result = saved
        else:
            data: Any = saved.data if saved else self._read(content, plainly)
            if as_of and not data._hold_lives:
                raise ss.DataError(f"--as-of needs records of lives, not {type(data).__name__}.")
            data = data.as_of(**as_of) if as_of else data
            if as_of and isinstance(saved, ss.Posterior):
                drawing = {"priors": {}, "rng": 0}
            say(notes_among(data._findings))
            try:
                with working("Fitting"):
                    result = self._estimate(data, saved, drawing)
            except (ss.DataError, ss.ModelError):
                # The reader's doubts may explain the error.
                say(data._findings)
                raise
            if as_of and saved is not None:
                result = seen(result, condition=saved._view.condition, removed=saved._view.removed)
        result = result.at(self._condition()) if self.at else result
        result = result.along(self.along, self.period) if self.along else result
        result = result.without(*self.without) if self.without else result
        keep(result.findings)
        return result

    def records(self) -> Any:
        """The records as they are read, or those of a saved fit."""
        from ssfit.data.files._bytes import content_of
        from ssfit.results._saved import is_saved_fit, load_content

        content = content_of(self.file)
        return load_content(content).data if is_saved_fit(content) else self._read(content, False)

    def _read(self, content: Any, plainly: bool) -> Any:
        from ssfit.data._read import read_quietly
        from ssfit.data.events._read import read_events_quietly
        from ssfit.data.files._options import Options

        if not self.is_log:
            options = Options(steps=self.steps) if plainly else Options(**self.reading())
            return read_quietly(content, options)
        for name in ("kind", "inspections", "end", "threshold", "counted_from", "steps"):
            if getattr(self, name) is not None:
                raise ss.DataError(
                    f"--{name.replace('_', '-')} does not apply to a log of events. Leave it out: "
                    "--since and --until give the span that the log covers."
                )
        paired = self.register and self.sheet and "," in self.sheet
        sheet: Any = str(self.sheet).split(",") if paired else self.sheet
        options = Options(**self._file_options() | {"sheet": sheet})
        return read_events_quietly(content, self.register, self.since, self.until, options)

    def _estimate(self, data: Any, saved: Any, drawing: Any) -> Any:
        from ssfit.choice._autofit import fit_of
        from ssfit.choice._default_model import Choice
        from ssfit.models._interface import formulas_of, without_formulas
        from ssfit.parts._settings import free_parameters

        options, formulas = self._model_options(), self._formulas()
        if saved is None:
            choice = options.to_fit(data, formulas)
        else:
            model = without_formulas(saved._template)
            choice = (
                options.amending(model).to_fit(data, list(free_parameters(model)) or [""])
                if any(options)
                else Choice(model, [])
            )
            formulas = formulas or formulas_of(saved._template)
        say(choice.notes)
        if drawing is None:
            return fit_of(choice, data, formulas)
        priors = getattr(saved, "priors", {}) if not any(options) else {}
        drawing = drawing | {"priors": priors | drawing["priors"]}
        found = ss.posterior(choice.model, data, formulas=formulas, **drawing)
        return replace(found, _reasons=choice.notes)

    def _condition(self) -> dict[str, str]:
        """The values of --at, as text. The fit knows which are numbers and which are levels."""
        # A comma parts two pairs, and nothing else.
        pairs = [pair for text in self.at or [] for pair in re.split(r",(?=[^,=]*=)", text)]
        return {name: text for name, (*_, text) in parse_pairs(pairs, "--at").items()}


@dataclass(frozen=True)
class Either(Subject):
    """The subject of a command that also takes a given model in place of a file."""

    file: Annotated[
        Path | None,
        Argument(
            help=f"{_FILE} Without it, give every parameter.", metavar="[FILE]", show_default=False
        ),
    ] = None


def _labelled(option: inspect.Parameter) -> inspect.Parameter:
    """Give an option that takes a number a plain word for it in the help."""
    kind, info = get_args(option.annotation)
    words = {int: "N", float: "NUMBER"}
    info.metavar = info.metavar or words.get((*get_args(kind), kind)[0])
    return option


def _load_libraries() -> None:
    """Their objects last to the end, so Python is kept from searching them for garbage."""
    if "scipy" not in sys.modules:
        gc.disable()
        importlib.import_module("ssfit._public")
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    own = dict(inspect.signature(command).parameters)
    kind = own.pop("subject").annotation
    # A plan's --end and --inspections take the place of those for reading.
    shared = {n: p for n, p in inspect.signature(kind).parameters.items() if n not in own}

    @wraps(command)
    def expanded(**given: Any) -> None:
        subject = kind(**{name: given.pop(name) for name in shared})
        outputs = {name: given[name] for name in _OUTPUTS if given.get(name)}
        for source in filter(None, (subject.register, subject.steps, subject.along)):
            check_outputs(source, **outputs)
        with showing_progress():
            _load_libraries()
            command(subject, **given)

    every = [_labelled(p).replace(kind=p.KEYWORD_ONLY) for p in (*own.values(), *shared.values())]
    expanded.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in every}
    return expanded
