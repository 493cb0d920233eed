"""One line on the terminal that says what is being done, and for how long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

_display: ContextVar[Any] = ContextVar("display", default=None)


@contextmanager
def working(what: str | None, steps: int | None = None) -> Iterator[Callable[[], None]]:
    """Show this, in place of any larger work that it is part of. None shows nothing.

    With a number of `steps` there is a bar, which the function that it yields advances.
    """
    display = _display.get()
    if what is None or not (display or sys.stderr.isatty()):
        yield lambda: None
        return
    with ExitStack() as stack:
        if display is None:
            display = stack.enter_context(_new_display())
            stack.callback(_display.reset, _display.set(display))
        for larger in display.task_ids[-1:]:
            display.update(larger, visible=False)
            stack.callback(display.update, larger, visible=True)
        task = display.add_task(what, total=steps)
        stack.callback(display.remove_task, task)
        yield lambda: display.advance(task)


def _new_display() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
