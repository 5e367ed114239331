"""The collections of business data, and their scores. Nothing imports jsarima."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import TEXTBOOK

DECILES = tuple(k / 10 for k in range(1, 10))
# The horizon, the lag of the scale, the origins, the country, and the period that peers are given.
TASKS = {
    "walmart_weekly": (13, 1, 4, None, 52),
    "nn5_weekly": (8, 1, 1, None, 52),
    "nn5_daily": (56, 7, 1, "GB", 7),
    "bike_daily": (14, 7, 20, "US", 7),
    "wiki_daily": (59, 7, 1, None, 7),
    "births_daily": (30, 7, 12, "US", 7),
    "m4_weekly": (13, 1, 1, None, 52),
}
COUNTS = {"carparts_monthly": (12, 12, 1, None, 12), "hospital_monthly": (12, 12, 1, None, 12)}
PROBABILITIES = (0.025, *DECILES, 0.975)


class Task(NamedTuple):
    whole: list
    past: list  # of each series at each origin
    future: np.ndarray
    scale: np.ndarray
    h: int
    country: str | None
    period: int

    def scores(self, found):
        """Scaled pinball loss, MASE and coverage, from the deciles between two 95% limits."""
        error, levels = self.future[:, None] - found[:, 1:-1], np.array(DECILES)[:, None]
        pinball = 2 * (error * (levels - (error < 0))).mean((1, 2)) / self.scale
        mase = np.abs(error[:, len(DECILES) // 2]).mean(1) / self.scale
        covered = (found[:, 0] <= self.future) & (self.future <= found[:, -1])
        return pinball.mean(), mase.mean(), covered.mean()


def read(name):
    """Each origin lies h before the next, and the last h before the end."""
    h, lag, origins, country, period = (TASKS | COUNTS)[name]
    frame = pd.read_csv(TEXTBOOK / f"business/{name}.csv", parse_dates=["ds"], index_col="ds")
    whole = [part["y"].astype(float) for _, part in frame.groupby("unique_id", sort=False)]
    cuts = [(y, len(y) - h * k) for y in whole for k in range(origins, 0, -1)]
    scale = np.array([y[:cut].diff(lag).abs().mean() for y, cut in cuts])
    cuts = [x for x, size in zip(cuts, scale, strict=True) if size > 0]
    future = np.array([y[cut : cut + h] for y, cut in cuts])
    return Task(whole, [y[:cut] for y, cut in cuts], future, scale[scale > 0], h, country, period)
