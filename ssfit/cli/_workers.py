"""Where a subcommand's replicates run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from typer import Option

from ssfit._errors import DataError

Replicates = Annotated[int, Option(help="The number of simulated samples.")]
Workers = Annotated[int, Option(help="The number of processes; -1 for all cores.")]
Scheduler = Annotated[
    str | None, Option(help="Run on the Dask scheduler at this address.", metavar="ADDRESS")
]


@contextmanager
def pool(workers: int, scheduler: str | None) -> Iterator[Any]:
    """What to pass as ``workers=``."""
    if scheduler is None:
        yield workers
        return
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--scheduler needs Dask. Install ssfit with its extra, [dask].") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client
