"""The errors and the warning that ssfit raises."""


class DataError(ValueError):
    """The data, or an argument, cannot be right.

    Examples
    --------
    >>> ss.FailureRecords(time=[5, -1], shocks=[2, 3], mode=[1, 1])
    Traceback (most recent call last):
    ssfit.DataError: row 1: time is negative (-1)...
    """

    __module__ = "ssfit"


class ModelError(ValueError):
    """The model is invalid, or cannot answer the question or explain the data.

    Examples
    --------
    >>> ss.Gamma(shape=-1)
    Traceback (most recent call last):
    ssfit.ModelError: Gamma: shape must be a positive number, not -1.
    """

    __module__ = "ssfit"


class NotApplicable(ModelError):
    """A method cannot answer for this model, though another may."""


class FitWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ss.FitWarning):
    ...     fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5), ss.datasets.mailbox())
    """

    __module__ = "ssfit"
