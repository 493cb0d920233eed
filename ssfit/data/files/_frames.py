"""Whatever another library hands us, as a pandas frame of plain columns."""

from contextlib import suppress
from decimal import Decimal
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ssfit._errors import DataError
from ssfit.data.files._bytes import Content


def as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, dict):
        with suppress(ValueError):
            source = pd.DataFrame(source)
    if isinstance(source, stats.CensoredData):
        return _of_censored(source)
    if isinstance(source, np.ndarray) and source.dtype.names and source.ndim == 1:
        return _of_fields(source)
    listed_times = isinstance(source, list | tuple) and all(map(np.isscalar, source))
    if listed_times or (isinstance(source, np.ndarray | pd.Series) and source.ndim == 1):
        source = pd.Series(source).rename_axis(None).to_frame("time")
    frame = source if isinstance(source, pd.DataFrame) else _of_another_library(source)
    if not frame.shape[1]:
        raise DataError("The data frame has no columns.")
    return frame


def _of_another_library(source: Any) -> pd.DataFrame:
    import narwhals

    frame: Any = narwhals.from_native(source, pass_through=True, allow_series=True)
    if isinstance(frame, narwhals.Series):
        frame = frame.alias("time").to_frame()
    if isinstance(frame, narwhals.LazyFrame):
        try:
            frame = frame.collect()
        except OSError as error:
            raise DataError(f"The lazy frame cannot be read: {error}") from None
    if not isinstance(frame, narwhals.DataFrame):
        raise DataError(
            "Data must be records, a data frame, a list of failure times, or a file or its path, "
            f"not {type(source).__name__}."
        )
    try:
        return frame.to_pandas()
    except ImportError:
        # Without pyarrow, polars can give only lists.
        return pd.DataFrame(frame.to_dict(as_series=False))


def _of_censored(data: Any) -> pd.DataFrame:
    """scipy gives no public access to the four kinds of value that it holds."""
    exact, left, right, spans = data._uncensored, data._left, data._right, data._interval
    lower = np.r_[exact, np.nan * left, right, spans[:, 0]]
    return pd.DataFrame({"lower": lower, "upper": np.r_[exact, left, np.nan * right, spans[:, 1]]})


def _of_fields(array: Any) -> pd.DataFrame:
    """scikit-survival's arrays have two fields, whatever they are named: failed, and the time."""
    try:
        frame = pd.DataFrame(array)
    except ValueError:
        raise DataError("Each field of an array must hold one value for each row.") from None
    outcomes = [kind.kind for kind in frame.dtypes] in (["b", "f"], ["b", "i"])
    return frame.set_axis(["failed", "time"], axis="columns") if outcomes else frame


def is_parquet(content: Content) -> bool:
    return content.data.startswith(b"PAR1") and content.data.endswith(b"PAR1")


def of_parquet(content: Content) -> pd.DataFrame:
    try:
        return pd.read_parquet(BytesIO(content.data))
    except ImportError:
        raise DataError(
            f"{content.name} is a Parquet file, which needs pyarrow. Install ssfit[parquet]."
        ) from None
    except (OSError, ValueError, NotImplementedError) as error:
        raise DataError(f"{content.name} is not a readable Parquet file ({error}).") from None


def plain_column(column: pd.Series) -> pd.Series:
    """Arrow's types as numpy's, and a database's decimals as numbers."""
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow

        column = pd.Series(pyarrow.array(column.array).to_pandas().array, column.index)
    if column.dtype != object:
        return column
    first = column.iloc[:1000].dropna().iloc[:1].tolist()
    if any(isinstance(cell, list | dict | np.ndarray) for cell in first):
        return column.astype(str).where(column.notna())
    if not any(isinstance(cell, Decimal) for cell in first):
        return column

    def number(cell: Any) -> Any:
        if not isinstance(cell, Decimal):
            return cell
        return int(cell) if cell.is_finite() and cell == cell.to_integral_value() else float(cell)

    return column.map(number).infer_objects()
