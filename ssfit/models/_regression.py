"""A model whose parameters depend on each unit's covariates."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from ssfit._accuracy import noting
from ssfit._arguments import as_positive
from ssfit._errors import DataError, ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.data._conditions import Conditions, as_covariates
from ssfit.data._steps import Steps, from_table
from ssfit.data.files._steps import read_steps
from ssfit.models._exposure import Clock, Course, Exposed
from ssfit.models._present_hazard import PresentHazard
from ssfit.models._speed import hastened, time_powers
from ssfit.numerics._rows import Rows
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._parameters import LOGARITHM, REAL, Param, Parameter
from ssfit.parts._part import Part
from ssfit.parts._settings import Setting, free_parameters, require_fixed

SPEED = "speed"
_SLOPE = Parameter(REAL, size=1)
# Up to so many terms are as quickly added one by one.
_FEW_TERMS = 8


def in_row(row: int) -> str:
    return f"Row {row} of the covariates"


def planned_steps(steps: Any, covariates: Any) -> Steps:
    """The steps of each row of the covariates, or of one unit if there are none."""
    units = pd.DataFrame(index=[0]) if covariates is None else as_covariates(covariates)
    where = (lambda _: "The profile") if covariates is None else in_row
    return from_table(read_steps(steps), units, None, where)


def _coefficients(name: str, own: Parameter | None, conditions: Conditions) -> dict[str, Parameter]:
    """What is estimated for one parameter, or for the speed, which has no intercept."""
    if name not in conditions.formulas:
        return {} if own is None else {name: own}
    slopes = {f"{name}[{term}]": _SLOPE for term in conditions.formulas[name].terms}
    if own is None:
        return slopes
    domain = LOGARITHM if own.domain.logarithmic else REAL
    return {f"{name}[Intercept]": replace(own, domain=domain)} | slopes


def _sum_of_terms(matrix: FloatArray, conditions: Any, slopes: list[Any]) -> Any:
    """The sum of each slope times its term, in these conditions."""
    shapes = {np.shape(slope) for slope in slopes}
    if len(slopes) > _FEW_TERMS and len(shapes) == 1 and shapes.pop()[-1:] in ((), (1,)):
        # All rows share their slopes, so one product of matrices serves.
        stacked = np.array(slopes)
        if np.ndim(conditions) == 1:
            stacked = stacked if stacked.ndim == 1 else stacked[..., 0]
            if len(conditions) > len(matrix):
                return np.tensordot(stacked, matrix, (0, 1)).take(conditions, axis=-1)
            return np.tensordot(stacked, matrix[conditions], (0, 1))
    terms = matrix[conditions]
    return sum(slope * terms[..., k] for k, slope in enumerate(slopes))


@dataclass(frozen=True, init=False)
class Regression(Part):
    """A model with formulas. It is the ``model`` of a fit that has them, and a truth to simulate.

    A formula is linear on its parameter's unbounded scale, which is the log for a positive one.
    Under ``"speed"``, the unit's whole clock runs exp(formula) times as fast.

    Parameters
    ----------
    model : model, distribution or arrivals
        The parameters that have formulas are left out of it.
    formulas : dict
        As in `fit`.
    covariates : DataFrame
        A row for each unit. `simulate` and `study` use them unless they are given others.
    params : dict, optional
        The values of the free parameters, named as a fit would name them.
    steps : path, DataFrame or dict, optional
        Covariates that change during a life, as in `read`. If all units follow one profile,
        `covariates` may be None.

    Examples
    --------
    >>> params = {"scale[Intercept]": np.log(100), "scale[log(load)]": -2}
    >>> loads = {"load": [1, 2, 4]}
    >>> model = ss.Regression(ss.Weibull(shape=3), {"scale": "log(load)"}, loads, params)
    >>> round(model.at(load=5).scale, 6)
    4.0
    """

    _model: Lifetime | Arrivals
    _conditions: Conditions
    _parameters: dict[str, Parameter]
    # The model's parameter, or the speed, that each of those belongs to.
    _owners: dict[str, str]
    # Each free parameter's link, which keeps its digits far from the covariates' origin.
    _links: dict[str, Any]

    def __init__(
        self,
        model: Any,
        formulas: Mapping[str, str],
        covariates: Any,
        params: Mapping[str, float] | None = None,
        *,
        steps: Any = None,
    ) -> None:
        units = covariates if steps is None else planned_steps(steps, covariates)
        self.__dict__.update(vars(self._of(model, formulas, units, in_row, {})))
        if params is None:
            return
        if set(values := dict(params)) != set(self._parameters):
            raise DataError(f"params must name {', '.join(self._parameters)}, not {list(values)}.")
        for name, parameter in self._parameters.items():
            if not parameter.domain.low < values[name] < parameter.domain.high:
                raise ModelError(f"{name} must be {parameter.domain.text}, not {values[name]!r}.")
        self.__dict__.update(vars(self._with(values)))
        if SPEED in formulas:
            with noting():
                self._require_speed()

    @classmethod
    def _of(
        cls,
        model: Any,
        formulas: Mapping[str, str],
        covariates: Any,
        where: Callable[[int], str],
        saved_levels: Mapping[str, Sequence[str]],
        seen: FloatArray | None = None,
    ) -> Self:
        """`covariates` may be the `Steps` of units that were `seen` until some ages."""
        if not isinstance(formulas, Mapping) or not isinstance(model, Part):
            raise DataError('formulas must be a dict, such as {"scale": "log(load)"}, for a model.')
        free = free_parameters(model)
        for name in formulas:
            if name not in (*free, SPEED):
                fixed = any(setting.name == name for setting in model._settings())
                raise ModelError(
                    f"{name!r} is {'fixed' if fixed else 'no parameter of this model'}, so it "
                    f"cannot have a formula. Choose from {', '.join([*free, SPEED])}."
                )
        if isinstance(covariates, Steps):
            conditions = Conditions.of_steps(formulas, covariates, seen, where, saved_levels)
        else:
            conditions = Conditions.of(formulas, covariates, where, saved_levels)
        parameters: dict[str, Parameter] = {}
        owners: dict[str, str] = {}
        for name in (*free, SPEED):
            own = _coefficients(name, free.get(name), conditions)
            parameters |= own
            owners |= dict.fromkeys(own, name)
        built = object.__new__(cls)
        links = dict.fromkeys(parameters)
        vars(built).update(
            _model=model,
            _conditions=conditions,
            _parameters=parameters,
            _owners=owners,
            _links=links,
        )
        built._require_meaning(conditions)
        return built

    @property
    def formulas(self) -> dict[str, str]:
        """Each parameter's formula."""
        return {name: formula.text for name, formula in self._conditions.formulas.items()}

    @property
    def conditions(self) -> pd.DataFrame:
        """The distinct values of the covariates that the formulas use."""
        return self._conditions.table.iloc[self._conditions.in_order()].reset_index(drop=True)

    def at(self, condition: Mapping[str, Any] | None = None, /, **values: Any) -> Any:
        """The ordinary model at one condition.

        Parameters
        ----------
        condition, **values
            The value of each covariate, as keywords or in a dict.

        Returns
        -------
        A model with every parameter given.
        """
        require_fixed(self)
        return self._under(self._condition(condition, values))._one(0)

    def _condition(self, condition: Mapping[str, Any] | None, values: dict[str, Any]) -> Conditions:
        given = {**({} if condition is None else dict(condition)), **values}
        used = list(self._conditions.table)
        if unknown := [name for name in given if name not in used]:
            raise DataError(
                f"No formula uses {unknown[0]!r}. The covariates are {', '.join(used)}."
            )
        if any(np.ndim(value) for value in given.values()):
            raise DataError("A condition has one value of each covariate.")
        return self._conditions.among(pd.DataFrame(given, index=[0]), lambda _: "This condition")

    def _profile(self, profile: Any, period: float | None) -> Conditions:
        """The conditions of one unit that follows a profile."""
        steps = planned_steps(table := read_steps(profile), None)
        if period is not None and (period := as_positive(period, "period")) <= steps.start[-1]:
            raise DataError(
                f"The period, {period:g}, has to end after the last step starts, at "
                f"{steps.start[-1]:g}."
            )
        stop = table.get("stop", pd.Series([np.nan])).max()
        if period is not None and stop > steps.start[-1] and not np.isclose(stop, period):
            raise DataError(
                f"The last step stops at {stop:g}, but the period is {period:g}. Make them agree."
            )
        return self._along(steps, lambda _: "The profile", period)

    def _along(
        self, steps: Steps, where: Callable[[int], str], period: float | None = None
    ) -> Conditions:
        conditions = self._conditions.along(steps, where, period)
        self._require_meaning(conditions)
        return conditions

    def _require_meaning(self, conditions: Conditions) -> None:
        """Refuse a formula for which it is not defined what a change during a life does."""
        changing = conditions.changing
        if not (own := [name for name in changing if name != SPEED]):
            return
        assert conditions.profiles is not None
        if SPEED in changing:
            reason = "while the speed changes too"
        elif not self._of_a_plain_life:
            reason = f"of {type(self._model).__name__}"
        elif conditions.profiles.period:
            reason = "in a cycle that repeats"
        else:
            return
        raise ModelError(
            f"{changing[own[0]][0]} changes during a unit's life, and that has no defined meaning "
            f'for {own[0]} {reason}. Put it in the formula of "speed" alone, under which a '
            "unit's exposure accumulates over its steps."
        )

    def _under(self, conditions: Conditions) -> Self:
        return self._changed(_conditions=conditions)

    def _one(self, condition: int) -> Any:
        """The model in one condition or profile, for one value of the parameters or for many."""
        if condition >= len(self._conditions):
            return self._stepped(int(condition), lambda first: self._one(int(first)))
        if any(np.ndim(link) for link in self._links.values()):
            return self._steady(np.array(condition))
        links, speed = self._links_in(np.array(condition))
        declared = {setting.name: setting.parameter for setting in self._model._settings()}
        values = {name: float(declared[name].domain.unlink(link)) for name, link in links.items()}
        model = self._model._with(values)
        return model if speed is None else hastened(model, float(np.exp(speed)))

    def _in(self, conditions: Any) -> Any:
        if self._conditions.profiles is None:
            return self._steady(conditions)
        return self._stepped(conditions if np.ndim(conditions) else int(conditions), self._steady)

    def _stepped(self, profile: Any, steady: Callable[[Any], Any]) -> Exposed | PresentHazard:
        """The life along each profile, from a function that gives the model in a condition."""
        if SPEED not in self._conditions.changing:
            return PresentHazard(Course(self, profile))
        clock = Clock(self, profile)
        return Exposed(steady(clock.condition_at(np.zeros(()))), clock)

    def _log_speed_ratio(self, condition: IntArray, other: IntArray) -> FloatArray:
        tested = self._conditions
        ratio = tested.offsets[SPEED][condition] - tested.offsets[SPEED][other]
        for term, x in zip(tested.formulas[SPEED].terms, tested.matrices[SPEED].T, strict=True):
            ratio = ratio + self._links[f"{SPEED}[{term}]"] * (x[condition] - x[other])
        return ratio

    def _steady(self, conditions: Any) -> Any:
        links, speed = self._links_in(conditions)
        model = self._model._linked(links)
        return model if speed is None else hastened(model, np.exp(speed))

    def _links_in(self, conditions: Any) -> tuple[dict[str, FloatArray], FloatArray | None]:
        """The link of each of the model's parameters in these conditions, and the log speed."""
        known = {name: link for name, link in self._links.items() if link is not None}
        links = {name: link for name, link in known.items() if self._owners[name] == name}
        for name, formula in self._conditions.formulas.items():
            slopes = [known.get(f"{name}[{term}]", 0.0) for term in formula.terms]
            if name == SPEED or f"{name}[Intercept]" in known:
                offset = self._conditions.offsets[name][conditions] if formula.offset else 0.0
                terms = _sum_of_terms(self._conditions.matrices[name], conditions, slopes)
                links[name] = known.get(f"{name}[Intercept]", 0.0) + offset + terms
        if (speed := links.pop(SPEED, None)) is None:
            return links, None
        for setting in self._model._settings():
            if setting.value is not None:
                links[setting.name] = setting.parameter.domain.link(setting.value)
        return self._hastened_links(links, speed), speed

    def _hastened_links(self, links: dict[str, FloatArray], speed: Any) -> dict[str, FloatArray]:
        """The links with which the model runs exp(speed) times as fast."""

        def exponent(setting: Setting) -> Any:
            if setting.value is None and setting.name in links:
                return setting.parameter.domain.unlink(links[setting.name])
            return setting.value

        changed = {
            setting.name: setting.parameter.rescaled(links[setting.name], -power * speed)
            for setting, power in time_powers(self._model, exponent)
            if setting.name in links and np.any(power)
        }
        return {
            name: link for name, link in links.items() if name in free_parameters(self._model)
        } | changed

    def _require_speed(self) -> None:
        """Check on two conditions that the parameters really make the whole clock run faster."""
        tested = self._conditions
        if not tested.formulas[SPEED].columns:
            return
        terms, offset = tested.matrices[SPEED], tested.offsets[SPEED]
        if not terms.size:
            # An offset may have been tested at one value only, so the second is made up.
            terms, offset = terms[[0, 0]], offset[0] + np.array([0.0, 1.0])
        stress = terms[:, 0] if terms.size else offset
        # The other formulas are held at one condition.
        matrices, offsets = (
            {name: x[[0] * len(terms)] for name, x in each.items()} | {SPEED: own}
            for each, own in ((tested.matrices, terms), (tested.offsets, offset))
        )
        table = tested.table.iloc[[0] * len(terms)]
        trial = self._under(replace(tested, table=table, matrices=matrices, offsets=offsets))
        curves, time = [], None
        for condition in (int(stress.argmin()), int(stress.argmax())):
            model = trial._one(condition)
            speed = np.exp(trial._links_in(np.array(condition))[1] or 0)
            if not isinstance(model, Lifetime):
                time = model._time_of(np.ones(1)) * speed if time is None else time
                curves.append(model._expected(time / speed))
                continue
            time = model._typical() * np.array([0.5, 1, 2]) * speed if time is None else time
            curves.append(np.exp(model._rough_tails(time / speed).above))
        if np.abs(curves[0] - curves[1]).max() > 1e-4:
            raise ModelError(
                f"The parameters of {self._model!r} cannot change its speed, as a function, a "
                "constant jump or a scipy law has none. A part of your own must declare their "
                "units, as in ss.positive(time=-1). Or give a parameter the formula."
            )

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("sf", "cdf", "pdf", "hazard", "ppf", "mean", "rvs"):
            raise ModelError(self._needs_a_condition())
        raise AttributeError(f"'Regression' object has no attribute {name!r}")

    def _needs_a_condition(self) -> str:
        example = ", ".join(f"{n}={x!r}" for n, x in self._conditions.values(0).items())
        return (
            f"This model depends on covariates, so choose a condition first, as in .at({example})."
        )

    def __repr__(self) -> str:
        values = {s.name: s.value for s in self._settings() if s.name in self._links}
        given = "" if free_parameters(self) else f", params={values}"
        return f"Regression({self._model!r}, {self.formulas}{given})"

    # As a part, its parameters are the coefficients and whatever else the model leaves free.

    def _is_slope(self, name: str) -> bool:
        return name not in (self._owners[name], f"{self._owners[name]}[Intercept]")

    @property
    def _of_a_plain_life(self) -> bool:
        return isinstance(self._model, Lifetime) and self._model._is_plain_life

    def _inner(self) -> dict[str, Part]:
        return {"model": self._model}

    def _settings(self, prefix: str = "") -> Iterator[Setting]:
        for name, parameter in self._parameters.items():
            link = self._links[name]
            value: Any = None if link is None else parameter.domain.unlink(link)
            single = link is not None and np.ndim(value) == 0
            yield Setting(prefix + name, parameter, float(value) if single else value)
        yield from (s for s in self._model._settings(prefix) if s.value is not None)

    def _with(self, values: Mapping[str, Param]) -> Self:
        links = {
            n: x if x is None else self._parameters[n].domain.link(x) for n, x in values.items()
        }
        return self._linked(links)

    def _linked(self, links: Mapping[str, Any]) -> Self:
        return self._changed(_links=self._links | dict(links))

    def _take(self, cases: IntArray) -> Self:
        return self._linked(
            {n: x.take(cases, axis=-1) for n, x in self._links.items() if np.ndim(x)}
        )

    def _for(self, rows: Rows) -> Any:
        if self._conditions.profiles is not None:
            return self._take(rows.sample)._in(rows.condition)
        # The slopes of a single sample serve every row as they are.
        links = {
            name: link.take(rows.sample, axis=-1)
            for name, link in self._links.items()
            if np.ndim(link) and (link.shape[-1] > 1 or not self._is_slope(name))
        }
        return self._linked(links)._in(rows.condition)

    def _freed(self) -> Self:
        return self._linked(dict.fromkeys(self._links))

    def _identity(self, whole: bool = False) -> Hashable:
        links = (None if x is None else np.asarray(x).tobytes() for x in self._links.values())
        return Regression, self._model._identity(whole), *self.formulas.items(), *links

    def _is_quick(self) -> bool:
        return self._model._is_quick()

    def _is_smooth(self) -> bool:
        return self._conditions.profiles is None and self._model._is_smooth()

    def _check_precision(self, horizon: float) -> None:
        for condition in range(min(len(self._conditions), 5)):
            self._one(condition)._check_precision(horizon)

    def _assumptions(self) -> list[str]:
        scales: dict[Any, str] = {np.log: "The log of {}", np.positive: "{}"}
        lines = self._model._assumptions()
        for name, text in self.formulas.items():
            link = np.log if name == SPEED else free_parameters(self._model)[name].domain.link
            what = "the speed of a unit's whole clock" if name == SPEED else name
            scale = scales.get(link, "The unbounded scale of {}")
            lines.append(f"{scale.format(what)} is linear in {text}.")
            if name == SPEED:
                lines.append("The other parameters are for a speed of 1, where each term is 0.")
            if "arrhenius(" in text and not self._conditions.formulas[name].offset:
                lines.append(
                    "The coefficient of arrhenius(...) is the activation energy in eV, or for a "
                    "speed or a rate, minus that."
                )
            if offset := self._conditions.formulas[name].offset:
                lines.append(f"{offset} is taken as known: no limit allows for an error in it.")
        return [*lines, *self._steps_in_words(self._conditions)]

    def _steps_in_words(self, conditions: Conditions) -> list[str]:
        """Which of the two models of a changing covariate this is, and how to get the other."""
        if not (changing := conditions.changing):
            return []
        names = " and ".join(dict.fromkeys(x for used in changing.values() for x in used))
        if SPEED in changing:
            other = (
                " For a hazard that follows only the present value, give the formula to a "
                "parameter of the lifetime."
            )
            return [
                f"As {names} changes, the age on a unit's own clock accumulates over its steps "
                f"(cumulative exposure).{other * self._of_a_plain_life}"
            ]
        return [
            f"As {names} changes, the hazard follows only its present value, as in proportional "
            "hazards, and earlier steps leave no mark. For cumulative exposure, give the formula "
            'to "speed".'
        ]
