"""What a check is given."""

from typing import Any, NamedTuple

from ssfit.data._records import Records
from ssfit.limits._estimate import Estimate
from ssfit.models._interface import AnyModel
from ssfit.optimize._likelihood import Likelihood


class Fitted(NamedTuple):
    """An estimated model and its likelihood.

    A maximum-likelihood fit also has its `estimate`, and the names of the parameters that this
    leaves `undetermined`. A posterior has neither.
    """

    model: AnyModel
    likelihood: Likelihood
    estimate: Estimate | None = None
    undetermined: tuple[str, ...] = ()

    @property
    def data(self) -> Records:
        return self.likelihood.data

    @property
    def rows(self) -> Any:
        """The data as the likelihood takes them: `Observations` of lives, or `Readings` of wear."""
        return self.likelihood._evidence.rows
