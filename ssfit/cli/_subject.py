"""What a subcommand is about: a file to fit, a saved fit, or a model that is given.

A subcommand declares one argument, ``subject``, and `with_options` turns that into the file
argument and the options for models and for reading.
"""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ssfit as ss
from ssfit.cli._parse import is_bare_name, parse_numbers, parse_pairs, parse_part, part_named
from ssfit.cli._print import note
from ssfit.data._read import read_records
from ssfit.data._records import Records
from ssfit.data.files._bytes import content_of
from ssfit.data.files._options import Options
from ssfit.inference._default_model import default_model, with_unit_of_damage
from ssfit.inference._result import Result
from ssfit.report._saved import is_saved_fit, load_content

_MECHANISMS = {
    None: ss.CumulativeDamage,
    "cumulative": ss.CumulativeDamage,
    "extreme": ss.ExtremeShock,
}
_FILE = "Data (text or a workbook), a saved fit, or - for standard input."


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
            "cumulative or extreme; or a whole model in place of its parts: weibull, "
            '"process(gamma, threshold=10)".'
        ),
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

    def reading(self) -> dict[str, Any]:
        """The options of `ss.read`."""
        given = {field.name: getattr(self, field.name, None) for field in fields(Options)}
        return given | {
            "columns": self.column and parse_pairs(self.column, "--column"),
            "modes": self.modes
            and {k: v[0] for k, v in parse_pairs(self.modes.split(","), "--modes").items()},
            "inspections": self.inspections and parse_numbers(self.inspections, "--inspections"),
        }

    def _parts(self) -> list[str]:
        return [part for part in (self.arrivals, self.damage, self.strength) if part is not None]

    def fit(self) -> ss.Fit:
        """The fit, with all of its warnings shown."""
        return self._estimated(ss.fit, ss.Fit)

    def posterior(self, **options: Any) -> ss.Posterior:
        return self._estimated(
            partial(ss.posterior, **options), None if options["priors"] else ss.Posterior
        )

    def basis(self, plainly: bool = False) -> Any:
        """A fit or a saved posterior if there is a file, and otherwise the model.

        `plainly` reads the file with no options.
        """
        return self.lifetime() if self.file is None else self._estimated(ss.fit, Result, plainly)

    def _estimated(
        self, estimate: Callable[..., Result], kind: type | None, plainly: bool = False
    ) -> Any:
        """A saved result of this `kind` as it is, or else a new one, with its warnings shown."""
        assert self.file is not None
        content = content_of(self.file)
        saved = load_content(content) if is_saved_fit(content) else None
        unchanged, shown = self.model is None and not self._parts(), set()
        if saved and unchanged and kind and isinstance(saved, kind):
            result = saved
        else:
            options = Options() if plainly else Options(**self.reading())
            data = saved.data if saved else read_records(content, options)
            for remark in data._remarks:
                note(remark)
            if saved:
                model = saved._template if unchanged else self._amended(saved._template, data)
            else:
                model = self._to_fit(data)
            with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
                result = estimate(model, data)
            shown = set(data._notes)
        for warning in result.warnings:
            if warning not in shown:
                note(f"warning: {warning}")
        return result

    def lifetime(self) -> Any:
        """A model with every parameter given, or else fitted."""
        if self.file is not None:
            return self.basis().model
        if self.model not in _MECHANISMS:
            lifetime = self._whole()
        elif len(self._parts()) < 3:
            raise ss.ModelError(
                'Give a file to fit; or all three parts, such as --arrivals "poisson(rate=0.3)" '
                '--damage "gamma(shape=0.5, scale=1)" --strength 20; or else --model.'
            )
        else:
            parts = map(parse_part, self._parts(), ("arrivals", "damage", "strength"))
            lifetime = _MECHANISMS[self.model](*parts)
        if free := lifetime._needed():
            raise ss.ModelError(f"Every parameter needs a value here. Missing: {', '.join(free)}.")
        return lifetime

    def _whole(self) -> Any:
        if self._parts():
            raise ss.ModelError("Give either --model or its parts, not both.")
        lifetime = parse_part(self.model or "", "model")
        if not isinstance(lifetime, ss.Lifetime):
            raise ss.ModelError(
                f'--model takes a call such as "cumulative(...)", not {self.model!r}.'
            )
        return lifetime

    def _amended(self, model: Any, data: Records) -> Any:
        """A saved model, with only the parts that were named replaced."""
        if self.model not in _MECHANISMS or type(model) not in _MECHANISMS.values():
            return self._to_fit(data)
        kept = {name: repr(getattr(model, name)) for name in ("arrivals", "damage", "strength")}
        named: dict[str, Any] = {name: getattr(self, name) or part for name, part in kept.items()}
        mechanism = self.model or ("extreme" if isinstance(model, ss.ExtremeShock) else None)
        return replace(self, model=mechanism, **named)._to_fit(data)

    def _to_fit(self, data: Records) -> Any:
        """A model to fit, with defaults for the parts that were not named."""
        if self.model not in _MECHANISMS:
            return self._whole()
        if isinstance(data, ss.DegradationReadings):
            raise ss.ModelError(
                'Readings of wear need --model, such as "process(gamma, threshold=10)" or '
                '"path(linear(rate=1), lognormal, threshold=10, form=multiplicative)".'
            )
        if isinstance(data, ss.Lifetimes) and self.model is None and not self._parts():
            note(
                "With no counts of shocks, life is taken to be Weibull. Choose another with "
                "--model."
            )
            return ss.Weibull()
        if self.strength is None and isinstance(data, ss.ShockLog):
            raise ss.ModelError("A log of shocks needs --strength, in the unit of its sizes.")
        mechanism, strength, extreme = (
            _MECHANISMS[self.model],
            self.strength,
            self.model == "extreme",
        )
        shocks = parse_part(self.arrivals or "poisson", "arrivals")
        law = mechanism(
            shocks, parse_part(self.damage or ("exponential" if extreme else "gamma"), "damage"), 1
        ).damage
        if strength is None and not extreme:
            chosen, reason = default_model(data, shocks, law)
            note(f"Strength is taken to be {reason}. Choose another with --strength.")
            return chosen
        if strength is None or is_bare_name(strength):
            kind = part_named((strength or "constant").strip(), "strength")
            return mechanism(shocks, law, with_unit_of_damage(law, kind))
        return mechanism(shocks, law, parse_part(strength, "strength"))


@dataclass(frozen=True)
class Either(Subject):
    """The subject of a command that also takes a given model in place of a file."""

    file: Annotated[
        Path | None,
        Argument(
            help=f"{_FILE} Without it, give every parameter.", metavar="[FILE]", show_default=False
        ),
    ] = None


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    own = dict(inspect.signature(command).parameters)
    kind = own.pop("subject").annotation
    # A plan's --end and --inspections take the place of those for reading.
    shared = {n: p for n, p in inspect.signature(kind).parameters.items() if n not in own}

    @wraps(command)
    def expanded(**given: Any) -> None:
        command(kind(**{name: given.pop(name) for name in shared}), **given)

    every = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own.values(), *shared.values())]
    expanded.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in every}
    return expanded
