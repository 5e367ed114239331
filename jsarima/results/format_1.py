"""Bring the tables of a file in format 1, which had one season, up to format 2."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jsarima import limits

Meta = Mapping[str, Any]
Arrays = Mapping[str, np.ndarray]


def estimates(meta: Meta, arrays: Arrays) -> tuple[Meta, Arrays]:
    meta, arrays = _with_factors(meta, arrays, meta["sizes"], meta["fractional"])
    regressors = np.ones(arrays["beta"].shape, bool)
    regressors[:, :2] = arrays["trend"]
    absent = dict.fromkeys(
        ("shock_times", "shock_kinds", "pattern"), np.zeros((len(regressors), 0), np.int8)
    )
    return {**meta, "decay": 0.7}, {**arrays, **absent, "regressors": regressors}


def candidates(meta: Meta, arrays: Arrays) -> tuple[Meta, Arrays]:
    sizes = arrays["orders"][:, :4].max(0, initial=0).tolist()
    meta, arrays = _with_factors(meta, arrays, sizes, fractional=False)
    return meta, {**arrays, "patterned": np.zeros(len(arrays["series"]), bool)}


def _with_factors(
    meta: Meta, arrays: Arrays, sizes: list[int], fractional: bool
) -> tuple[Meta, Arrays]:
    """Format 1 had the largest p, q, P and Q, and for each model a row of eight orders."""
    p, q, P, Q, d, D, const, drift = arrays["orders"].T
    lags = [list(range(1, limits.whole_number(x, "an order", 0, limits.ORDER) + 1)) for x in sizes]
    if ((arrays["orders"][:, :4] < 0) | (arrays["orders"][:, :4] > sizes)).any():
        raise ValueError("an order is out of range")
    terms = [order[:, None] >= lag for order, lag in zip((p, q, P, Q), lags, strict=True)]
    factors = [
        {"period": 1, "ar": lags[0], "ma": lags[1]},
        {"period": meta["period"], "ar": lags[2], "ma": lags[3]},
    ][: 1 + (meta["period"] > 1)]
    return {**meta, "factors": factors, "fractional": fractional}, {
        **arrays,
        "terms": np.hstack([*terms, np.ones((len(p), int(fractional)), bool)]),
        "differences": np.column_stack([d, D][: len(factors)]),
        "trend": np.column_stack([const, drift]) > 0,
    }
