"""Findings: what ssfit has to say beside its numbers, as data.

A finding is made once, and then rendered as a `FitWarning`, in a summary, in JSON, on a page or in
a saved fit. Code goes by a finding's code, subject and facts, and never by its words.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from typing import Any, Self

from ssfit._errors import FitWarning


class Finding(str):
    """A doubt or a note. It is a string, with a code for programs to act on.

    A `FitWarning` carries its finding as ``args[0]``. The wording may change with any release.

    Attributes
    ----------
    code : str
        The kind of finding, such as ``"misfit"``. The manual lists the codes, which stay the same.
    subject : str or None
        The column or the parameter that it is about.
    facts : dict
        The figures behind it.

    Examples
    --------
    >>> lives = ss.Lifetimes(time=[1, 2, 3] * 10 + [101, 102, 103] * 10, failed=[True] * 60)
    >>> [finding.code for finding in ss.fit(ss.Exponential(), lives).warnings]
    ['misfit']
    """

    __module__ = "ssfit"
    code: str
    subject: str | None
    facts: dict[str, Any]

    def __new__(cls, code: str, text: str, subject: str | None = None, **facts: Any) -> Self:
        finding = super().__new__(cls, text)
        finding.code, finding.subject = code, subject
        # numpy's scalars become Python's.
        finding.facts = {name: x.item() if hasattr(x, "item") else x for name, x in facts.items()}
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, str(self)), vars(self)


class Note(Finding):
    """A finding that is no reason for doubt, and so never a warning."""


def doubts_among(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(finding for finding in findings if not isinstance(finding, Note))


def notes_among(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(finding for finding in findings if isinstance(finding, Note))


def once(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """The findings without repeats. Of several that bound the same error, the largest stands."""
    kept: dict[Hashable, Finding] = {}
    for finding in findings:
        error = finding.facts.get("error")
        key = finding if error is None else (finding.code, finding.subject)
        if key not in kept or (error is not None and error > kept[key].facts["error"]):
            kept[key] = finding
    return tuple(kept.values())


class HasFindings(ABC):
    """Any result."""

    @property
    @abstractmethod
    def findings(self) -> tuple[Finding, ...]:
        """Every doubt and note, each as a `Finding`."""

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """Those of the `findings` that are reasons for doubt."""
        return doubts_among(self.findings)


# These doubts concern only the values of a fit's parameters, and leave its curves as they are.
_OF_PARAMETERS_ONLY = ("no-shift", "harmless-cause", "swapped-causes")


def passed_on(fit: HasFindings | None) -> list[Finding]:
    """The findings of a fit, if there is one, that bear on a question which is put to it."""
    return [x for x in fit.warnings if x.code not in _OF_PARAMETERS_ONLY] if fit else []


_listener: ContextVar[Callable[[Iterable[Finding]], None] | None] = ContextVar(
    "listener", default=None
)


def warn(*findings: Finding) -> None:
    """Issue each doubt as a `FitWarning`, unless a larger piece of work is collecting them."""
    if (listener := _listener.get()) is not None:
        listener(findings)
        return
    for doubt in doubts_among(once(findings)):
        warnings.warn(doubt, FitWarning, stacklevel=_depth_of_the_caller())


def tell(*findings: Finding) -> None:
    """Pass findings to whatever is collecting them, but issue no Python warning."""
    if (listener := _listener.get()) is not None:
        listener(findings)


def warn_of(code: str, text: str, subject: str | None = None, **facts: Any) -> None:
    """Make a doubt, and warn of it."""
    warn(Finding(code, text, subject, **facts))


def _depth_of_the_caller() -> int:
    """The `stacklevel` that points `warn` at the code which called ssfit."""
    package, frame, depth, outermost = Path(__file__).parent, currentframe(), 0, 0
    while frame is not None:
        if Path(frame.f_code.co_filename).is_relative_to(package):
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    return outermost + 1


@contextmanager
def telling(listener: Callable[[Iterable[Finding]], None]) -> Iterator[None]:
    """Hand whatever is warned of inside to a function, in place of Python's warnings."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def holding_back() -> Iterator[list[Finding]]:
    """Gather what is warned of inside, for the caller to pass on."""
    held: list[Finding] = []
    with telling(held.extend):
        yield held


@contextmanager
def collecting() -> Iterator[list[Finding]]:
    """Gather what is warned of inside, and warn of each once at the end, even after an error."""
    found: list[Finding] = []
    try:
        with telling(found.extend):
            yield found
    finally:
        warn(*found)
