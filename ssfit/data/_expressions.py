"""Expressions in columns, such as a cost or a condition on rows.

Python's parser gives the tree, and `Expression` works it out node by node. Nothing is run.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data._levels import meaning
from ssfit.data._life_records import as_moment
from ssfit.data.files._cells import MISSING, is_date, text_of, value_of
from ssfit.data.files._headers import listed, shown

_LONGEST = 10_000
_ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_ORDER: dict[type, Any] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
# How SQL and spreadsheets write what Python does otherwise.
_SPELLINGS = {"=": "==", "<>": "!=", "^": "**", "true": "True", "false": "False"}
_SPELLINGS |= {word: word for word in ("and", "or", "not", "in")}
# In SQL, a quote within text is doubled.
_TEXT = r"(?:'[^']*')+" + r'|"[^"]*"'
_TOKENS = r"`[^`]*`|\d[\d.]*(?:[eE][+-]?\d+)?|[^\W\d]\w*|[<>=!]=|<>|[=^]"
_ALIAS = re.compile(r"_column(\d+)_")


class Expression:
    """Comparisons, `in`, `and`, `or`, `not` and arithmetic, of columns, numbers and quoted text.

    A column's name may stand in backticks, or in quotes wherever text would make no sense. Text is
    compared whatever its case. `name` says what the expression is, in an error.
    """

    def __init__(self, text: str, name: str, headers: Sequence[str]) -> None:
        self.text, self.name, self.headers = text, name, list(headers)
        if not isinstance(text, str) or not text.strip() or len(text) > _LONGEST:
            raise DataError(f'{name} must be text, such as "length > 100", not {text!r:.80}.')
        odd = (h for h in self.headers if re.search(r"[^\W\d]", h) and not h.isidentifier())
        bare = [rf"(?<![\w.]){re.escape(h)}(?!\w)" for h in sorted(odd, key=len, reverse=True)]
        plain = re.sub("|".join([_TEXT, *bare, _TOKENS]), self._plainly, text.strip())
        try:
            self.tree = ast.parse(" ".join(plain.splitlines()), mode="eval").body
            self._name_columns(self.tree, operand=True)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._unreadable() from None
        # The texts of each comparison that no row matched, each with its column.
        self.unmatched: list[tuple[str, str]] = []

    def _plainly(self, match: re.Match[str]) -> str:
        word = match[0]
        if word[0] in "'\"":
            return repr(word[1:-1].replace("''", "'"))
        if word not in self.headers and word.lower() in _SPELLINGS:
            return _SPELLINGS[word.lower()]
        if re.fullmatch(r"\d[\d.]*(?:[eE][+-]?\d+)?|[<>=!]=", word):
            return re.sub(r"^0+(?=\d)", "", word)
        if match.string[match.end() :].lstrip().startswith("(") and word not in self.headers:
            raise self._unreadable()
        word = word.strip("`")
        alike = [h for h in self.headers if h == word] or [
            h for h in self.headers if h.casefold() == word.casefold()
        ]
        if len(alike) != 1:
            known = f"The columns are {listed(self.headers)}" if self.headers else "There are none"
            raise DataError(
                f"{self.name} uses {word!r}, which is no column. {known}. Text goes in quotes."
            )
        return f"_column{self.headers.index(alike[0])}_"

    def _name_columns(self, node: Any, operand: bool) -> None:
        """Mark as a column each quoted header that is an `operand`: computed with, or compared."""
        if isinstance(node, ast.Constant) and operand and node.value in self.headers:
            node.kind = f"_column{self.headers.index(node.value)}_"
        for child in ast.iter_child_nodes(node):
            compared = isinstance(node, ast.Compare) and child is node.left
            if compared and any(self.columns_in(other) for other in node.comparators):
                compared = False
            self._name_columns(child, compared or isinstance(node, ast.BinOp | ast.UnaryOp))

    def _unreadable(self) -> DataError:
        return DataError(
            f"{self.name}, {self.text[:80]!r}, cannot be read. It may hold columns, numbers, text "
            "in quotes, + - * / **, comparisons, in [...], and, or, not. Put an odd name in "
            "`backticks`."
        )

    def _column(self, node: Any) -> str | None:
        alias = _ALIAS.fullmatch(getattr(node, "id", None) or getattr(node, "kind", None) or "")
        return self.headers[int(alias[1])] if alias else None

    def columns_in(self, node: ast.AST | None = None) -> list[str]:
        """The columns that it uses, or that one part of it does."""
        return list(dict.fromkeys(filter(None, map(self._column, ast.walk(node or self.tree)))))

    def conditions(self, node: ast.expr | None = None) -> Iterator[ast.expr]:
        """The parts that are joined by `and`."""
        node = node or self.tree
        if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
            for part in node.values:
                yield from self.conditions(part)
        else:
            yield node

    @np.errstate(all="ignore")
    def evaluate(self, column: Callable[[str], pd.Series], node: ast.expr | None = None) -> Any:
        """Its value in each row, or one value if it uses no column. `column` gives one by name."""

        def value(node: ast.expr) -> Any:
            if name := self._column(node):
                return column(name).rename(name).reset_index(drop=True)
            match node:
                case ast.Constant(value=str() | int() | float() as constant):
                    return constant
                case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                    return self.numbers(value(operand)) * (-1 if isinstance(sign, ast.USub) else 1)
                case ast.UnaryOp(ast.Not(), operand):
                    return ~self.truths(value(operand))
                case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                    return _ARITHMETIC[type(op)](*(self.numbers(value(x)) for x in (left, right)))
                case ast.BoolOp(op, parts):
                    join = operator.and_ if isinstance(op, ast.And) else operator.or_
                    return reduce(join, (self.truths(value(part)) for part in parts))
                case ast.Compare(left, ops, others):
                    pairs = zip([left, *others], ops, others, strict=False)
                    return reduce(operator.and_, (compared(*pair) for pair in pairs))
            raise self._unreadable()

        def compared(left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
            if type(op) in _ORDER:
                return _ORDER[type(op)](*self._in_order(value(left), value(right)))
            if isinstance(op, ast.In | ast.NotIn):
                if isinstance(right, ast.List | ast.Tuple | ast.Set):
                    choices = right.elts
                elif isinstance(right, ast.Constant):
                    choices = [right]
                else:
                    raise self._unreadable()
            elif isinstance(op, ast.Eq | ast.NotEq):
                choices = [right]
            else:
                raise self._unreadable()
            ours, known = value(left), len(self.unmatched)
            same = reduce(operator.or_, (self._same(ours, value(x)) for x in choices), np.False_)
            if same.any():
                del self.unmatched[known:]
            return ~same if isinstance(op, ast.NotIn | ast.NotEq) else same

        try:
            return value(node or self.tree)
        except (RecursionError, OverflowError):
            raise self._unreadable() from None

    def numbers(self, values: Any) -> Any:
        """Values as numbers, with NaN for a blank."""
        if np.asarray(values).dtype.kind in "biuf":
            return np.asarray(values, dtype=float)[()]
        return self._each(values, _as_number, "a number").astype(float)

    def truths(self, values: Any) -> Any:
        if np.asarray(values).dtype.kind != "b":
            raise DataError(
                f"{self.name}, {self.text[:80]!r}, needs a comparison, as in \"Status != 'CAN'\"."
            )
        return np.asarray(values)

    def _each(self, values: Any, convert: Callable[[Any], Any], kind: str) -> Any:
        """`convert` for each distinct value. It gives None for one that is not of that `kind`."""
        rows, cells = pd.factorize(pd.Series(values))
        found = np.array([*map(convert, cells), convert("")])
        if wrong := [cell for cell, x in zip(cells, found, strict=False) if x is None]:
            under = f" under {shown(values.name)}" if isinstance(values, pd.Series) else ""
            raise DataError(f"{self.name} needs {kind}{under}, not {shown(wrong[0])}.")
        return found[rows] if np.ndim(values) else found[0]

    def _in_order(self, *sides: Any) -> list[Any]:
        """Two sides as numbers, or as dates if either is one."""
        firsts = (pd.Series(side).dropna().iloc[:1] for side in sides)
        if any(is_date(cell) for first in firsts for cell in first):
            dates = (self._each(side, _as_date, "a date as year-month-day") for side in sides)
            return [np.asarray(x, dtype="datetime64[us]") for x in dates]
        return [self.numbers(side) for side in sides]

    def _same(self, left: Any, right: Any) -> Any:
        numbers: dict[Any, int] = {}

        def number(cell: Any) -> int:
            return numbers.setdefault(_key(cell), len(numbers))

        if isinstance(left, pd.Series) and left.dtype.kind == "M" and ":" not in str(right):
            # A day stands for every moment in it.
            left = left.dt.normalize()
        same = np.equal(*(self._each(side, number, "a value") for side in (left, right)))
        if isinstance(left, pd.Series) and isinstance(right, str) and right and not same.any():
            self.unmatched.append((right, str(left.name)))
        return same


def _key(cell: Any) -> Any:
    """What a cell spells, so that 7, 7.0 and '07' are equal, and so are 'Can' and 'CAN'."""
    text = " ".join(text_of(cell).split())
    spelt = meaning(text)
    return spelt.casefold() if isinstance(spelt, str) else spelt


def _as_number(cell: Any) -> float | None:
    if text_of(cell) in ("", *MISSING):
        return np.nan
    number = value_of(cell if isinstance(cell, str) else text_of(cell), ".")
    return None if np.isnan(number) or "," in str(cell) else number


def _as_date(cell: Any) -> Any:
    if text_of(cell) in ("", *MISSING):
        return np.datetime64("NaT")
    with suppress(ValueError):
        if re.fullmatch(r"(1[7-9]|2[01])\d\d", text_of(cell)):
            return np.datetime64(text_of(cell), "us")
        if is_date(cell):
            return as_moment(cell)
    return None
