"""From a formula's text and some covariates to the columns of a regression, by formulaic.

formulaic evaluates a term as Python, so it is only ever given text that was checked here. Each
column's name is first replaced by a plain one, and what remains may hold nothing but those names,
numbers, arithmetic and the `FUNCTIONS`.

formulaic also goes by the type of each column that it is given. So whether a column is a number or
a category is settled here, once, and later rows are put in that form before formulaic sees them.
"""

import ast
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding
from ssfit._types import FloatArray
from ssfit.data._expressions import Expression
from ssfit.data._levels import Levels, as_numbers, holds_numbers

_LONGEST = 1000
# Crossing k columns gives 2^k - 1 terms, which take seconds to list from about k = 11.
_MOST_TERMS = 255
# One over Boltzmann's constant, in kelvin per electronvolt.
_KELVIN_PER_EV = 11604.518


def arrhenius(celsius: Any) -> Any:
    kelvin = celsius + 273.15
    return _KELVIN_PER_EV / np.where(kelvin > 0, kelvin, np.nan)


_NUMERIC = {name: getattr(np, name) for name in ("log", "log10", "log2", "exp", "sqrt", "abs")}
FUNCTIONS = (*_NUMERIC, "arrhenius", "C", "I", "center", "scale", "offset")
_CONTEXT = _NUMERIC | {"arrhenius": arrhenius, "offset": lambda values: values}
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd)
_ALIAS = re.compile(r"_column(\d+)_")
_TEST = re.compile(r"_test\d+(?:_column\d+_)*")
# I(...) around a comparison, which may hold quoted text, quoted names and one level of brackets.
_QUOTED = r"`[^`]*`|'[^']*'|" + r'"[^"]*"'
_INSIDE = rf"(?:{_QUOTED}|[^()`'\"]|\((?:{_QUOTED}|[^()`'\"])*\))"
_COMPARISON = rf"(?<!\w)I\((?={_INSIDE}*?(?:[<>=]|\bin\b)){_INSIDE}*\)"
_ARITHMETIC_GOES_INSIDE = "Arithmetic goes inside I(...), as in I(1 / volts) or I(load ** 2)."


class SavedText(str):
    """A saved fit's formula. An operator that does nothing is warned of, so that the file opens."""


class Formula:
    """A formula, with the categories and centres that it took from the covariates it first saw."""

    def __init__(
        self,
        name: str,
        text: str,
        covariates: pd.DataFrame,
        where: Callable[[int], str],
        saved_levels: Mapping[str, Sequence[str]],
    ) -> None:
        import formulaic

        if not isinstance(text, str) or not text.strip() or len(text) > _LONGEST:
            raise DataError(f'The formula of {name} must be text, such as "log(load)".')
        self.name, self.text = name, text
        # Each comparison inside I(...), by the alias of its column of 0 and 1.
        self._tests: dict[str, Expression] = {}
        plain, self.columns = self._with_aliases(list(covariates.columns))
        try:
            parsed = formulaic.Formula(plain) if _most_terms(plain) <= _MOST_TERMS else None
            factors = [factor for term in parsed or () for factor in term.factors]
        except Exception:
            raise self._refusal("cannot be read") from None
        if parsed is None:
            raise ModelError(
                f"The formula of {name}, {text[:80]!r}, expands to more than {_MOST_TERMS} terms, "
                "the most that it may have. Cross fewer columns, or only pairs of them, as in "
                "(a + b + c) ** 2."
            )
        for factor in factors:
            if factor.eval_method.value != "literal":
                self._require_safe(factor.expr)
        if "1" not in map(str, parsed) and name != "speed":
            raise self._refusal("must keep its intercept")
        self._require_plain_offsets(plain, parsed)
        self._idle = _idle_operator(plain)
        if self._idle and not isinstance(text, SavedText):
            raise ModelError(
                f"In the formula of {name}, {text[:80]!r}, {self._idle} would have no effect, "
                f"because there it combines terms, not numbers. {_ARITHMETIC_GOES_INSIDE}"
            )
        parsed = formulaic.Formula(f"{plain} + 1")
        self.levels = {
            n: Levels(x, saved_levels.get(n))
            for n, x in covariates[self.columns].items()
            if self._is_category(plain, n, x)
        }
        self._truths = {n for n in self.columns if covariates[n].dtype.kind == "b"}
        frame = self._frame(covariates, where)
        self._spec = self._evaluated(parsed, frame, na_action="ignore").model_spec
        self._headings = [self._with_headers(term) for term in self._spec.column_names]
        known = np.array([term.startswith("offset(") for term in self._spec.column_names])
        # The places of the terms whose coefficients are estimated, and of those that are known.
        self._estimated, self._known = np.flatnonzero(~known)[1:], np.flatnonzero(known)
        self.terms = [self._headings[k] for k in self._estimated]
        self.offset = " + ".join(self._headings[k] for k in self._known)
        if any(not self._headings[k].endswith(")") for k in self._known):
            raise ModelError(
                f"In the formula of {name}, offset(...) needs numbers, not a category."
            )

    def columns_in(self, *, offset: bool, function: str = "") -> set[str]:
        """The columns in its offsets, or in its other terms. With a `function`, its arguments."""
        places = self._known if offset else self._estimated
        text = " ".join(self._spec.column_names[k] for k in places)
        pattern = rf"{function}\({_ALIAS.pattern}\)" if function else _ALIAS.pattern
        return {self.columns[int(number)] for number in re.findall(pattern, text)}

    def doubts(self) -> Iterator[Finding]:
        """That a saved formula is not the arithmetic it looks like."""
        if self._idle:
            yield Finding(
                "formula",
                f"In the formula of {self.name}, {self.text!r}, {self._idle} has no effect: what "
                f"was fitted is {' + '.join(self.terms) or 'a constant'}. "
                f"{_ARITHMETIC_GOES_INSIDE}",
                self.name,
            )

    def as_fitted(self, name: str, column: pd.Series) -> pd.Series:
        """A column in the form that the fit knows, with a missing value where it has none."""
        if name not in self.levels:
            return as_numbers(column, name in self._truths)
        levels = self.levels[name]
        return levels.labels.reindex(levels.codes(column)).set_axis(column.index)

    def evaluate(
        self, covariates: pd.DataFrame, where: Callable[[int], str]
    ) -> tuple[FloatArray, FloatArray]:
        """For each row of the covariates: a column for each of the `terms`, and the offset."""
        if lacking := [name for name in self.columns if name not in covariates]:
            raise DataError(f"The formula of {self.name} needs a value of {', '.join(lacking)}.")

        def refusal(row: int, fault: str) -> DataError:
            values = in_words(covariates[self.columns].iloc[row].to_dict())
            return DataError(f"{where(row)} has {values}, where {fault}.")

        frame = self._frame(covariates, where)
        for factor, unseen in self._unseen(frame).items():
            if unseen.any():
                raise refusal(int(unseen.argmax()), f"{factor} is a category the fit never saw")
        matrix = np.asarray(self._evaluated(self._spec, frame), dtype=float)
        if (bad := np.argwhere(~np.isfinite(matrix))).size:
            row, term = bad[0]
            raise refusal(row, f"{self._headings[term]} has no value")
        return matrix.take(self._estimated, axis=1), matrix[:, self._known].sum(axis=1)

    def _require_plain_offsets(self, plain: str, parsed: Any) -> None:
        """Each offset is a term of its own, added once, and depends on a column."""
        alone = [str(term) for term in parsed if len(term.factors) == 1]
        offsets = [x for x in alone if x.startswith("offset(") and _ALIAS.search(x)]
        written = len(re.findall(r"offset\s*\(", plain))
        if len(offsets) != written or sum(str(x).count("offset(") for x in parsed) != written:
            raise ModelError(
                f"In the formula of {self.name}, {self.text[:80]!r}, each offset(...) must be a "
                "term of its own, added with +. Its sign, its coefficient and a column go inside, "
                "as in offset(-0.7 * arrhenius(celsius))."
            )

    def _refusal(self, fault: str) -> ModelError:
        return ModelError(
            f"The formula of {self.name}, {self.text[:80]!r}, {fault}. It may hold the names of "
            f"columns, numbers, arithmetic, and the functions {', '.join(FUNCTIONS)}. "
            f"{_ARITHMETIC_GOES_INSIDE}"
        )

    def _with_aliases(self, headers: list[str]) -> tuple[str, list[str]]:
        """The text with a plain alias for each column, and the columns that it uses."""
        used: list[str] = []
        odd = sorted((h for h in headers if re.search(r"\w", h) and not h.isidentifier()), key=len)
        literal = [
            rf"`{re.escape(h)}`|(?<![\w.]){re.escape(h)}(?![\w.])"
            for h in odd[::-1]
            if not re.fullmatch(r"[\d.]+", h)
        ]
        words = r"`[^`]*`|\d[\d.]*(?:[eE][+-]?\d+)?|(?:np\.)?[^\W\d]\w*"

        def test(text: str) -> str:
            expression = Expression(text, f"The formula of {self.name}", headers)
            used.extend(x for x in expression.columns_in() if x not in used)
            name = f"_test{len(self._tests)}" + "".join(
                f"_column{used.index(x)}_" for x in expression.columns_in()
            )
            self._tests[name] = expression
            return name

        def alias(match: re.Match[str]) -> str:
            if match[0].startswith("I(") and match[0] not in headers:
                return test(match[0][2:-1])
            word = match[0][1:-1] if match[0][0] == match[0][-1] == "`" else match[0]
            called = self.text[match.end() :].lstrip().startswith("(")
            if word == match[0] and word[0].isdigit() and re.fullmatch(r"[\d.eE+-]+", word):
                return word
            if called and word.removeprefix("np.") in FUNCTIONS:
                return word
            if word not in headers:
                if called:
                    raise self._refusal(f"calls {word}")
                known = f"The covariates are {', '.join(headers)}" if headers else "There are none"
                raise DataError(
                    f"The formula of {self.name} uses {word!r}, which is no covariate. {known}."
                )
            used.extend([word] * (word not in used))
            return f"_column{used.index(word)}_"

        plain = re.sub("|".join([_COMPARISON, *literal, words]), alias, self.text)
        if stray := re.search(r"[^\w\s.+\-*/:()^]", plain):
            raise self._refusal(f"holds {stray[0]!r}")
        # A tower of powers, or a high power of a sum of terms, would never finish.
        powers = re.findall(r"(?:\*\*|\^)\s*(-?\d(?:\.\d+)?(?![\d.eE]))?", plain)
        if not all(powers) or np.prod([max(float(x), 1) for x in powers]) > 9 + 30 * plain.count(
            "I("
        ):
            raise self._refusal("has too high a power")
        return plain, used

    def _with_headers(self, plain: str) -> str:
        pieces = re.split(f"({_TEST.pattern})", plain)
        return "".join(
            f"I({self._tests[x].text})"
            if x in self._tests
            else _ALIAS.sub(lambda alias: self.columns[int(alias[1])], x)
            for x in pieces
        )

    def _require_safe(self, expression: str) -> None:
        def is_safe(node: ast.expr) -> bool:
            match node:
                case ast.Name(id=name):
                    return bool(_ALIAS.fullmatch(name)) or name in self._tests
                case ast.Constant(value=int() | float()):
                    return True
                case ast.UnaryOp(op, operand):
                    return isinstance(op, _ARITHMETIC) and is_safe(operand)
                case ast.BinOp(left, op, right):
                    tower = isinstance(op, ast.Pow) and not _ALIAS.search(ast.unparse(left))
                    return (
                        isinstance(op, _ARITHMETIC)
                        and not (tower and "**" in ast.unparse(right))
                        and is_safe(left)
                        and is_safe(right)
                    )
                case ast.Call(ast.Name(id=name), [argument], []):
                    return name in FUNCTIONS and is_safe(argument)
                case ast.Call(ast.Attribute(ast.Name("np"), name), [argument], []):
                    return name in _NUMERIC and is_safe(argument)
            return False

        try:
            safe = is_safe(ast.parse(expression, mode="eval").body)
        except (SyntaxError, RecursionError):
            safe = False
        if not safe:
            raise self._refusal("cannot be read")

    def _is_category(self, plain: str, name: str, column: pd.Series) -> bool:
        marked = f"C(_column{self.columns.index(name)}_)" in plain.replace(" ", "")
        return marked or not holds_numbers(column)

    def _frame(self, covariates: pd.DataFrame, where: Callable[[int], str]) -> pd.DataFrame:
        """The columns under their aliases, each with the type that it had at the fit."""
        frame = pd.DataFrame(index=range(len(covariates)))
        for number, name in enumerate(self.columns):
            column = covariates[name]
            if column.isna().any():
                place = where(int(column.isna().argmax()))
                raise DataError(f"{place} has no {name}. Fill it in, or remove the row.")
            if levels := self.levels.get(name):
                values = levels.values.reindex(levels.codes(column))
            else:
                values = self.as_fitted(name, column).astype(float)
            if values.isna().any():
                row = int(values.isna().argmax())
                label = column.tolist()[row]
                fault = levels.fault(label) if levels else "which is not a number"
                raise DataError(f"{where(row)} has {name} = {label!r}, {fault}.")
            frame[f"_column{number}_"] = values.set_axis(frame.index)
        for name, test in self._tests.items():
            found = test.evaluate(lambda x: frame[f"_column{self.columns.index(x)}_"])
            frame[name] = 1.0 * test.truths(found)
        return frame

    @np.errstate(all="ignore")
    def _unseen(self, frame: pd.DataFrame) -> dict[str, Any]:
        """For each category that is computed, such as C(log(lot)), the rows with a new level."""
        from formulaic.transforms import TRANSFORMS
        from formulaic.utils.stateful_transforms import stateful_eval

        names = {**TRANSFORMS, **_CONTEXT, **frame, "C": lambda values: values}
        found = {}
        for factor, (_, state) in self._spec.encoder_state.items():
            if "categories" in state and factor not in frame:
                values = stateful_eval(factor, names, {}, self._spec.transform_state, self._spec)
                found[self._with_headers(factor)] = ~pd.Series(values).isin(state["categories"])
        return found

    @np.errstate(all="ignore")
    def _evaluated(self, spec: Any, frame: pd.DataFrame, **options: Any) -> Any:
        try:
            return spec.get_model_matrix(frame, context=_CONTEXT, **options)
        except Exception as error:
            words = [name for name in self.columns if name in self.levels]
            hint = f" Not numbers: {', '.join(words)}." if words else ""
            raise DataError(
                f"The formula of {self.name}, {self.text!r}, cannot be computed.{hint}"
            ) from error


def _most_terms(plain: str) -> int:
    """An upper bound on the number of terms, without listing them."""
    from formulaic.parser import DefaultFormulaParser
    from formulaic.parser.types import ASTNode

    def count(node: Any) -> tuple[int, set[str]]:
        """The bound for a part of the formula, and its factors."""
        if not isinstance(node, ASTNode):
            return (0, set()) if node.token in ("0", "1") else (1, {node.token})
        if len(node.args) == 1:
            return count(node.args[0])
        (a, ours), (b, theirs) = map(count, node.args)
        symbol = node.operator.symbol
        if symbol in ("**", "^"):
            power = int(float(str(node.args[1])))
            return sum(math.comb(a, k) for k in range(1, power + 1)), ours
        # Terms that are removed later are listed all the same.
        terms = {"*": a + b + a * b, ":": max(a, 1) * max(b, 1)}.get(symbol, a + b)
        # No more than there are sets of factors.
        return min(terms, 2 ** len(ours | theirs) - 1), ours | theirs

    return count(DefaultFormulaParser().get_ast(plain))[0]


def _idle_operator(plain: str) -> str | None:
    """An operator that looks like arithmetic and changes no term, if there is one.

    Outside a function, operators act on sets of terms. A term times itself or 1 is that term, so
    load**2 and 1/load are load. To remove a term that is not there does nothing, so a - b is a.
    """
    from formulaic.parser import DefaultFormulaParser
    from formulaic.parser.types import ASTNode

    def terms(*nodes: Any) -> set[frozenset[str]]:
        """Each term as the set of its factors, without the intercept."""
        found = (term.factors for node in nodes for term in node.to_terms())
        return {frozenset(x.expr for x in factors) - {"1"} for factors in found} - {frozenset()}

    pending: list[Any] = [DefaultFormulaParser().get_ast(plain)]
    while pending:
        if not isinstance(node := pending.pop(), ASTNode):
            continue
        symbol, (*left, right) = node.operator.symbol, node.args
        if symbol == "-" and not terms(right) <= terms(*left):
            return repr(symbol)
        if symbol in ("*", ":", "/", "**", "^") and terms(node) <= terms(*left, right):
            return repr(symbol)
        pending += node.args
    return None


def in_words(condition: Mapping[str, Any]) -> str:
    """Such as 'load = 0.5, site = north'."""
    return ", ".join(
        f"{n} = {f'{x:.6g}' if isinstance(x, float) else x}" for n, x in condition.items()
    )
