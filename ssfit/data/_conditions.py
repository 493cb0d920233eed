"""The conditions under which units ran: the distinct rows of the covariates that formulas use."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._formulas import Formula, in_words
from ssfit.data._profiles import Profiles
from ssfit.data._steps import Steps

# Numbers that agree to the six digits that are printed are the same condition.
_ROUNDED = 1e-5
# A profile is described by no more than this many of its steps.
_STEPS_NAMED = 4


@dataclass(frozen=True, eq=False)
class Conditions:
    """Each parameter's formula, the distinct conditions, and each formula's terms in each."""

    formulas: dict[str, Formula]
    table: pd.DataFrame
    matrices: dict[str, FloatArray]
    # The sum of each formula's terms whose coefficients are known: 0 if it has none.
    offsets: dict[str, FloatArray]
    # Each unit's row of the table. Where conditions change, it is the unit's place among the
    # profiles, which begin with one for staying in each row of the table.
    of_unit: IntArray
    profiles: Profiles | None = None

    @classmethod
    def of(
        cls,
        texts: Mapping[str, str],
        covariates: Any,
        where: Callable[[int], str],
        saved_levels: Mapping[str, Sequence[str]],
    ) -> Self:
        frame = as_covariates(covariates)
        formulas = {n: Formula(n, text, frame, where, saved_levels) for n, text in texts.items()}
        found = cls._among(formulas, frame, where)
        for name, matrix in found.matrices.items():
            require_independent(formulas[name], matrix)
        return found

    @classmethod
    def of_steps(
        cls,
        texts: Mapping[str, str],
        steps: Steps,
        seen: FloatArray | None,
        where: Callable[[int], str],
        saved_levels: Mapping[str, Sequence[str]],
    ) -> Self:
        """For units that were `seen` until some ages. A condition that none reached is left out."""
        found = cls.of(texts, steps.covariates, lambda k: where(steps.unit[k]), saved_levels)
        if seen is not None:
            reached = (steps.start < seen[steps.unit]) | (steps.start == 0)
            untried = pd.Series(~np.isin(found.of_unit, found.of_unit[reached]))
            if untried.any():
                kept = np.flatnonzero(~untried.groupby(steps.unit).cummax())
                each = steps.unit[kept], steps.start[kept], steps.covariates.iloc[kept]
                return cls.of_steps(texts, Steps(*each, steps.planned), seen, where, saved_levels)
        return found._in_sequence(steps, None if steps.planned else seen)

    def along(self, steps: Steps, where: Callable[[int], str], period: float | None = None) -> Self:
        """The same formulas for other units, whose covariates change."""
        found = self.among(steps.covariates, lambda k: where(steps.unit[k]))
        return found._in_sequence(steps, period=period)

    def _in_sequence(
        self, steps: Steps, cut_short: FloatArray | None = None, period: float | None = None
    ) -> Self:
        """From the condition of each step, the profile of each unit."""
        each = Profiles(
            per_row=np.bincount(steps.unit),
            start=steps.start,
            condition=self.of_unit,
            period=period,
        ).without_repeats()
        if (each.per_row == 1).all():
            return replace(self, of_unit=each.condition)
        each = each if cut_short is None else each.continued(cut_short)
        profiles, of_unit = each.distinct(len(self))
        return replace(self, of_unit=of_unit, profiles=profiles)

    def among(self, covariates: Any, where: Callable[[int], str]) -> Self:
        """The same formulas for other units."""
        return self._among(self.formulas, as_covariates(covariates), where)

    @classmethod
    def _among(
        cls, formulas: dict[str, Formula], frame: pd.DataFrame, where: Callable[[int], str]
    ) -> Self:
        used = [n for n in frame if any(n in formula.columns for formula in formulas.values())]
        number, first = _distinct_rows(frame[used])
        table = frame[used].iloc[first].reset_index(drop=True)
        values = {n: f.evaluate(table, lambda row: where(first[row])) for n, f in formulas.items()}
        for name in used:
            fitted = _as_fitted(formulas, name, table[name])
            if fitted.tolist() != table[name].tolist():
                table[name] = fitted
        # Two spellings of a level are one condition.
        merged, kept = _distinct_rows(table)
        matrices, offsets = ({name: x[k][kept] for name, x in values.items()} for k in (0, 1))
        table = table.iloc[kept].reset_index(drop=True)
        return cls(formulas, table, matrices, offsets, merged[number])

    @property
    def levels(self) -> dict[str, list[str]]:
        """The names of each category's levels. Any other column is a number."""
        return {n: x.names for f in self.formulas.values() for n, x in f.levels.items()}

    @property
    def estimated(self) -> set[str]:
        """The columns that have an estimated coefficient. Any other is only in an offset."""
        return {name for x in self.formulas.values() for name in x.columns_in(offset=False)}

    def __len__(self) -> int:
        return len(self.table)

    def terms(self, name: str) -> FloatArray:
        """A formula's terms in each condition, and after them its offset."""
        return np.c_[self.matrices[name], self.offsets[name]]

    def values(self, condition: int) -> dict[str, Any]:
        return self.table.iloc[[condition]].to_dict("records")[0] if self.table.shape[1] else {}

    def words(self, condition: int, ages: bool = True) -> str:
        """Such as 'volts = 8', or for a profile, 'volts = 8, then 16 from 400'."""
        if condition < len(self):
            return in_words(self.values(condition))
        assert self.profiles is not None
        own = self.profiles[np.array([condition])]
        values = [self.values(number) for number in own.condition[:_STEPS_NAMED]]
        changing = [name for name in values[0] if any(x[name] != values[0][name] for x in values)]
        later = [in_words({name: x[name] for name in changing}) for x in values[1:]]
        later = [x.partition(" = ")[2] if len(values[0]) == 1 else x for x in later]
        each = zip(later, own.start[1:], strict=False)
        words = ", ".join(f"{x} from {age:g}" if ages else x for x, age in each)
        more = f" and so on for {own.start.size:,} steps" * (own.start.size > _STEPS_NAMED)
        every = f", every {own.period:g}" if own.period else ""
        return f"{in_words(values[0])}, then {words}{more}{every}"

    def steps_of(self, profiles: IntArray) -> Profiles:
        """The steps of these profiles. A condition that never changes has one."""
        if self.profiles is not None:
            return self.profiles[profiles]
        ones = np.ones(profiles.size, dtype=int)
        return Profiles(per_row=ones, start=np.zeros(profiles.size), condition=profiles)

    def step_table(self, profiles: IntArray) -> pd.DataFrame:
        """The start and the covariates of each step of these profiles."""
        steps = self.steps_of(profiles)
        return self.table.iloc[steps.condition].reset_index(drop=True).assign(start=steps.start)

    def at_first(self) -> Self:
        """The same units, if each stayed in its first step."""
        steps = self.steps_of(self.of_unit)
        return replace(self, of_unit=steps.condition[steps.starts], profiles=None)

    def same_as(self, chosen: "Conditions") -> BoolArray:
        """Which of the conditions and profiles are that of the one unit of `chosen`."""
        every = np.arange(len(self) if self.profiles is None else self.profiles.per_row.size)
        ours, theirs = self.steps_of(every), chosen.steps_of(chosen.of_unit)
        step = np.minimum(np.arange(ours.row.size) - ours.starts[ours.row], theirs.row.size - 1)
        equal = ours.start == theirs.start[step]
        for name in self.formulas:
            own = self.terms(name)[ours.condition]
            other = chosen.terms(name)[theirs.condition[step]]
            equal &= np.isclose(own, other, rtol=1e-12, atol=0).all(axis=1)
        alike = (ours.per_row == theirs.row.size) & (ours.period == theirs.period)
        return alike & (ours.sums(1.0 * ~equal) == 0)

    def followed(self) -> list[int]:
        """The conditions or profiles that units have, in order."""
        if self.profiles is None:
            return self.in_order()
        return np.unique(self.of_unit).tolist()

    @cached_property
    def changing(self) -> dict[str, list[str]]:
        """For each formula that uses any, the covariates that change during some unit's life."""
        if (steps := self.profiles) is None:
            return {}
        first = steps.condition[steps.starts][steps.row]
        codes = {name: pd.factorize(column)[0] for name, column in self.table.items()}
        names = [str(n) for n, x in codes.items() if (x[steps.condition] != x[first]).any()]
        each = {k: [n for n in names if n in x.columns] for k, x in self.formulas.items()}
        return {name: used for name, used in each.items() if used}

    def in_order(self) -> list[int]:
        """The conditions, sorted by their values."""
        keys = self.table.apply(lambda x: x if x.dtype.kind in "biuf" else x.astype(str))
        return list(keys.sort_values(list(keys)).index) if keys.shape[1] else [0]

    def extrapolations(self, tested: "Conditions") -> list[Finding]:
        """Warnings of the conditions that lie outside those `tested`."""
        found: dict[str | None, str] = {}
        assumed = {}
        for name, seen in tested.table.items():
            if name not in self.levels:
                asked = self.table[name].astype(float)
                low = float(seen.min())
                high = float(seen.max())
                if len(outside := asked[(asked < low) | (asked > high)]):
                    span = f"{low:g} to {high:g}" if low < high else f"which is {low:g} alone"
                    place = f"{name} = {outside.iloc[0]:g} lies outside the range tested, {span}"
                    if name in self.estimated:
                        found[name] = place
                    else:
                        assumed[name] = f"{place}. {self._assumption(name, low < high)}"
        if not found and tested.table.shape[1] > 1:
            # Each value may have been tested, but never the combination: its leverage shows that.
            known, asked = (
                np.hstack([np.ones((len(x), 1)), *x.matrices.values()]) for x in (tested, self)
            )
            centre = np.r_[0, known[:, 1:].mean(axis=0)]
            scale = np.r_[1, known[:, 1:].std(axis=0)]
            known, asked = (known - centre) / scale, (asked - centre) / scale
            inverse = np.linalg.pinv(known.T @ known, hermitian=True)
            own, new = (((x @ inverse) * x).sum(axis=1) for x in (known, asked))
            if (far := new > 1.001 * own.max()).any():
                found[None] = (
                    f"The combination {self.words(int(far.argmax()))} lies outside those tested"
                )
        doubt = "That is an extrapolation, and its limits hold only if the formulas do."
        texts = assumed | {name: f"{place}. {doubt}" for name, place in found.items()}
        return [Finding("extrapolation", text, name) for name, text in texts.items()]

    def _assumption(self, column: str, varied: bool) -> str:
        """What an extrapolation rests on, in a column that has no estimated coefficient."""
        offsets = [x.offset for x in self.formulas.values() if column in x.columns_in(offset=True)]
        check = "was not estimated" if varied else "these data cannot check"
        return (
            f"That extrapolation rests on {' and '.join(offsets)}, which {check}. The limits allow "
            "for no error in it, so try the least and the greatest coefficient that you believe."
        )


def contradictions(chosen: Conditions | None, fleet: pd.DataFrame) -> Iterator[Finding]:
    """A doubt for each column of a fleet that differs from the one condition chosen with `at`."""
    if chosen is None:
        return
    for name in chosen.table.columns.intersection(fleet.columns):
        if chosen.table[name].nunique() > 1:
            text = f"The fleet's own {name} is not used: every unit is forecast along the profile."
            yield Finding("unused-column", text, name)
            continue
        given = fleet[name].dropna()
        theirs, ours = (_as_fitted(chosen.formulas, name, x) for x in (given, chosen.table[name]))
        if name in chosen.levels:
            same = theirs.isin(ours).to_numpy(bool)
        else:
            same = np.isclose(theirs.astype(float), float(ours.iloc[0]), rtol=_ROUNDED, atol=0)
        if not same.all():
            yield Finding(
                "unused-column",
                f"The fleet has {in_words({name: given[~same].iloc[0]})}, but every unit is "
                f"forecast at {in_words({name: chosen.values(0)[name]})}. To use each unit's own "
                f"{name}, forecast from the fit without .at(...) (--at).",
                name,
            )


def _distinct_rows(frame: pd.DataFrame) -> tuple[IntArray, IntArray]:
    """Number the distinct rows in the order in which they appear, and find the first of each."""
    number = np.zeros(len(frame), dtype=np.int64)
    for _, column in frame.items():
        codes, values = pd.factorize(column, use_na_sentinel=False)
        number = pd.factorize(number * len(values) + codes)[0]
        if len(values) == len(frame):
            break
    return number, np.flatnonzero(np.diff(np.maximum.accumulate(number), prepend=-1))


def _as_fitted(formulas: dict[str, Formula], name: str, column: pd.Series) -> pd.Series:
    formula = next(formula for formula in formulas.values() if name in formula.columns)
    return formula.as_fitted(name, column)


def as_covariates(covariates: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(covariates).rename(columns=str)
    except (TypeError, ValueError):
        raise DataError("covariates must be a data frame, or a dict of columns.") from None


def require_independent(formula: Formula, matrix: FloatArray) -> None:
    """Name a term that is constant, or a combination of the terms before it."""
    # The triangle of a QR decomposition has the same lengths and angles, in only a few rows.
    centred = np.asarray(np.linalg.qr(matrix - matrix.mean(axis=0), mode="r"))
    sizes = np.linalg.norm(centred, axis=0)
    for number, term in enumerate(formula.terms):
        if not sizes[number] > 1e-12 * np.linalg.norm(matrix[:, number]):
            raise ModelError(
                f"In the formula of {formula.name}, {term} is the same for every unit, so its "
                "effect cannot be estimated."
            )
        earlier = centred[:, :number] / sizes[:number]
        own = centred[:, number] / sizes[number]
        weights = np.linalg.lstsq(earlier, own)[0]
        if np.linalg.norm(own - earlier @ weights) < 1e-8:
            others = ", ".join(np.array(formula.terms[:number])[np.abs(weights) > 1e-6])
            raise ModelError(
                f"In the formula of {formula.name}, {term} is collinear with {others}, so the data "
                "cannot separate their effects. Leave one out."
            )
