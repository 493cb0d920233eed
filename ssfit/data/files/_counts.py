"""Whether a column such as count, Qty or Weight counts units, shocks, or neither."""

import numpy as np

from ssfit._errors import DataError
from ssfit._findings import Finding
from ssfit._types import FloatArray
from ssfit.data.files._headers import shown
from ssfit.data.files._numerals import are_counts, sample_numbers
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import plain

_PUBLISHED = {"1", "0", "-1", "shock", "wear", "at shock", "at a shock", "worn", "wearout"}


def settle_counts(table: Table) -> None:
    if "count" in table:
        _settle_count(table)
    elif "frequency" in table and "frequency" not in table.given:
        _check_frequency(table)
    if "weight" in table and "frequency" not in table and mostly_ones(_numbers(table, "weight")):
        _take_as_frequency(table, "weight", sure=False)


def mostly_ones(numbers: FloatArray | None) -> bool:
    """Whether these are like the sizes of groups: none is 0, and the commonest is 1."""
    if numbers is None or not are_counts(numbers):
        return False
    values, times = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    return bool(values[0] == 1 and (times[0] > times[1:]).all())


def _numbers(table: Table, role: str) -> FloatArray | None:
    return sample_numbers(table, table.place(role))


def numbers_the_rows(numbers: FloatArray | None) -> bool:
    return numbers is not None and numbers.size > 3 and bool((np.diff(numbers) == 1).all())


def _settle_count(table: Table) -> None:
    numbers = _numbers(table, "count")
    name = table.title("count")
    kind = table.options.kind
    modes = [place for role in ("mode", "cause") for place in table.roles.get(role, [])]
    words = set().union(*(table.words(place) for place in modes))
    coded = "mode" in table or words <= _PUBLISHED | {"censored"}
    published = coded and bool(words & _PUBLISHED)
    if table.options.modes:
        published = bool(modes and {"shock", "wear"} & set(table.options.modes.values()))
    wanted = kind in ("failures", "inspections") or "count" in table.given
    if "shocks" not in table and kind != "lifetimes" and (published or wanted):
        table.recast("count", "shocks")
        if (words == {"0", "1"} or _is_grouped(table, words)) and not (
            wanted or table.options.modes
        ):
            zero = ", and a mode of 0 as a failure by wear" * ("0" in words)
            table.doubt(
                "guessed-column",
                f"{shown(name)} is read as shocks{zero}. Confirm "
                f"that with {naming(shocks=name)}. If it counts units, give "
                f"{naming(frequency=name)}.",
                name,
            )
    elif "frequency" in table or numbers_the_rows(numbers) or "size" in table or "level" in table:
        _leave_unless_grouped(table, numbers)
    elif "shocks" in table or kind == "lifetimes":
        _take_as_frequency(table, "count", sure="shocks" in table and mostly_ones(numbers))
    elif "mode" in table or "unit" in table or (numbers is not None and (numbers == 0).any()):
        if not ("lower" in table or (mostly_ones(numbers) and "unit" not in table)):
            raise DataError(
                f"{table.name} has a column {shown(name)}, which could count shocks or units. If "
                f"shocks, give {naming(shocks=name)}. If units, give {naming(frequency=name)}."
            )
        _take_as_frequency(table, "count", sure="lower" in table)
    else:
        status = [p for role in ("event", "status") for p in table.roles.get(role, [])]
        inexact = "lower" in table or any("left" in table.words(place) for place in status)
        _take_as_frequency(table, "count", sure=inexact or mostly_ones(numbers))


def _is_grouped(table: Table, modes: set[str]) -> bool:
    """Whether rows with no labels could be groups: no mode names a shock, or most times recur."""
    if "unit" in table or len(table.roles.get("time", [])) != 1:
        return False
    recur = table.peek("time").duplicated(keep=False).mean() > 0.5
    pairs = table.cells[[table.place("time"), *table.roles.get("mode", [])]]
    return not any("shock" in x or x == "1" for x in modes) or (
        recur and not pairs.duplicated().any()
    )


def _leave_unless_grouped(table: Table, numbers: FloatArray | None) -> None:
    """A column that is left without a role is asked about with the other unused ones."""
    if "frequency" not in table and mostly_ones(numbers):
        _take_as_frequency(table, "count", sure=True)


def _check_frequency(table: Table) -> None:
    numbers, name = _numbers(table, "frequency"), table.title("frequency")
    if numbers is None or name == "frequency":
        return
    if numbers_the_rows(numbers) and plain(name) == "units":
        del table.roles["frequency"]
    elif not are_counts(numbers):
        # In text, 1.200 may yet prove to be a whole number.
        if table.peek("frequency").dtype.kind == "O" and table.either_decimal:
            return
        raise DataError(
            f"{table.name} has a column {shown(name)}, which does not hold whole numbers of "
            f"units. Sampling weights are not supported. If it is something else, give "
            f"{naming(covariates=name)}."
        )
    elif plain(name) in ("frequency", "freq") and np.nanmin(numbers) > 1:
        # In a fatigue test, it is a rate of loading.
        steady = np.unique(numbers).size <= numbers.size / 2
        _take_as_frequency(table, "frequency", sure=not (steady or "unit" in table))


def _take_as_frequency(table: Table, role: str, sure: bool) -> None:
    name = table.title(role)
    table.recast(role, "frequency")
    if not sure:
        other = "If it counts shocks, give shocks" if role == "count" else "If not, give covariates"
        table.doubt_if_played[table.place("frequency")] = Finding(
            "guessed-column",
            f"{shown(name)} is read as the number of units that each row stands for. Confirm that "
            f"with {naming(frequency=name)}. {other}={name}.",
            name,
        )
