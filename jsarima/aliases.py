"""Names for what users pass in and get back, so that a signature says what it takes."""

import datetime as dt
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from jsarima.data.terms import Regressor, Term

# `ArrayLike` takes in polars' series and frames too, so polars need not be installed.
OneSeries: TypeAlias = ArrayLike | pd.Series | pd.DataFrame
ManySeries: TypeAlias = OneSeries | Sequence[OneSeries] | Mapping[Any, OneSeries]
_Regressors: TypeAlias = Union[ManySeries, "Term", "Regressor", str]
Exog: TypeAlias = _Regressors | Sequence[_Regressors] | None

Time: TypeAlias = int | str | dt.date | dt.timedelta | np.datetime64 | pd.Period  # or a position
Periods: TypeAlias = float | Iterable[float] | None
WholePeriods: TypeAlias = int | Sequence[int] | None
Order: TypeAlias = Sequence[int | Sequence[int]]  # (p, d, q), where p and q may list their lags
SeasonalOrder: TypeAlias = Order | Sequence[Order]  # (P, D, Q, s), or several
Levels: TypeAlias = float | Iterable[float]  # in per cent
SeriesKey: TypeAlias = Hashable  # a position in a batch, or an id
FilePath: TypeAlias = str | os.PathLike[str]
Rows: TypeAlias = np.ndarray | slice | list[int]  # of a table: positions or a mask
Option: TypeAlias = Any  # a keyword that is passed on, and checked where it arrives

# The readers tell one library's container from another's by its module and attributes, so that they
# need not import it. A type checker cannot follow that.
UserData: TypeAlias = Any
Json: TypeAlias = Any  # read from a saved file, so its shape is known only once it is checked

# The container of a result follows that of the data, which a type checker cannot know.
SeriesOut: TypeAlias = Any  # a pandas Series if pandas came in, and otherwise an array
FrameOut: TypeAlias = Any  # a polars frame if polars came in, and otherwise a pandas one
FitOut: TypeAlias = Any  # a `Fit` for one series, and a `BatchFit` for many
ArvizData: TypeAlias = Any  # an `InferenceData` up to ArviZ 0.23, and a `DataTree` from 1.0
