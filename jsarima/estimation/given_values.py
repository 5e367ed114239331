"""The values that a user gives for parameters, to hold or to start from."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jsarima.core.layout import FIELDS, Layout
from jsarima.core.params import Params
from jsarima.data import columns
from jsarima.estimation.objective import Objective
from jsarima.estimation.options import Start
from jsarima.estimation.starts import default_starts

_RANDOM_STARTS = 20_000
_EFFECT = re.compile(r"(AO|LS|TC)\[")


def read_fixed(fixed: Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    held = {name: float(value) for name, value in _named(fixed, names, "fixed").items()}
    if not np.isfinite(list(held.values())).all() or held.get("sigma2", 1) <= 0:
        raise ValueError(f"Fixed values must be finite, and sigma2 positive; they are {held}.")
    return held


def _named(values: object, names: list[str], argument: str) -> dict[str, Any]:
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise TypeError(f"{argument} must map names to values, like {{{names[0]!r}: 0.5}}.")
    by_name = dict(values.items())
    for name in by_name:
        if name not in names:
            raise ValueError(
                f"{argument} names {name!r}, but the parameters are {', '.join(names)}."
            )
    return by_name


def _given_starts(
    layout: Layout, names: list[str], start: Start | None, ids: pd.Index | None
) -> np.ndarray:
    """(1 or series, count), with 0 for what is not given."""
    if isinstance(start, Params):
        blocks = [np.ravel(getattr(start, block)) for block in (*FIELDS, "d")]
        if [len(block) for block in blocks] != [*layout.sizes.values(), layout.fractional]:
            raise ValueError(f"start must have a value for each of {', '.join(layout.names)}.")
        return np.concatenate(blocks)[None].astype(float)
    if ids is not None and columns.is_frame(start):
        frame = columns.as_frame(start)
        if not isinstance(frame, pd.DataFrame):  # polars has the ids in a column
            frame = pd.DataFrame({name: frame[name].to_numpy() for name in frame.columns})
        frame = frame.set_index(ids.name) if ids.name in frame else frame
        if not ids.isin(frame.index).any():
            raise ValueError(f"start has a row for none of the series' ids, such as {ids[0]!r}.")
        start = frame.reindex(ids)
    starts = np.zeros((1 if ids is None else len(ids), layout.count))
    # A fit's parameters may name the terms and shocks that it chose, which are chosen anew.
    effects = [x for x in getattr(start, "keys", tuple)() if _EFFECT.match(str(x))]
    for name, value in _named(start, names + effects, "start").items():
        if name in layout.names:  # the others are profiled out, and need no start
            starts[:, layout.names.index(name)] = np.nan_to_num(np.asarray(value, float))
    return starts


def read_starts(
    objective: Objective,
    names: list[str],
    held: dict[str, float],
    start: Start | None,
    ids: pd.Index | None,
) -> np.ndarray:
    """(1 or series, starts, count), with the fixed values in place. A batch gives its `ids`."""
    layout = objective.layout
    values = np.array([held.get(name, np.nan) for name in layout.names])

    def with_fixed(starts: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(values), starts, values)

    if start is not None:
        starts = _given_starts(layout, names, start, ids)
        if not objective.admissible(with_fixed(starts).T, slack=1e-6).all():
            raise ValueError("start is not stationary and invertible. Choose smaller coefficients.")
        # An AR angle has no gradient on the boundary, so the optimiser could not leave it.
        pacf = layout.to_pacf(starts.T)
        for block in layout.blocks:
            if block.side == "ar" and block not in objective.raw:
                pacf[block.at] = pacf[block.at].clip(-0.9999, 0.9999)
        return with_fixed(layout.from_pacf(pacf).T)[:, None]

    starts = default_starts(layout)
    if np.isnan(values).all():
        return starts[None]
    # Zeros beside the fixed values may be outside the parameter space, so look further.
    pacf = np.random.default_rng(0).uniform(-1, 1, (layout.count, _RANDOM_STARTS))
    tried = with_fixed(np.vstack([np.zeros(layout.count), starts, layout.from_pacf(pacf).T]))
    admissible = tried[objective.admissible(tried.T)]
    if not len(admissible):
        raise ValueError(
            f"No stationary, invertible model has {held}. Change them, or give start=."
        )
    return admissible[None, : len(starts) + 1 if np.isnan(values).any() else 1]
