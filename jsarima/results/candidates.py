"""The record of an automatic search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.core.layout import SIDES
from jsarima.regression.design import Design
from jsarima.regression.estimates import Estimates
from jsarima.regression.models import Models
from jsarima.table import Table

REJECTIONS = (
    "",
    "too few observations",
    "the likelihood could not be evaluated",
    "the optimiser did not converge",
    "an AR root is near the unit circle",
    "an MA root is near the unit circle",
    "only screened: its approximate criterion was too high",
    "scored only on the data of the search, which has changed since",
)
ACCEPTED, TOO_FEW, NO_VALUE, UNCONVERGED, AR_ROOT, MA_ROOT, SCREENED, OUTDATED = range(
    len(REJECTIONS)
)


@dataclass(frozen=True, eq=False)
class Candidates(Table):
    """Every model tried, ordered by series and then best first."""

    criterion: str
    series: np.ndarray
    model: Models  # of whose design only the mean and the drift are kept
    patterned: np.ndarray  # whether it has a fixed seasonal pattern
    loglik: np.ndarray
    score: np.ndarray
    rejection: np.ndarray  # an index into REJECTIONS
    weight: np.ndarray  # in the forecast

    @classmethod
    def of(cls, entries: Estimates, criterion: str) -> "Candidates":
        """A record of these fitted models, each marked as accepted."""
        identity = entries.series, entries.model.on(Design()), entries.pattern.present
        verdict = np.full(len(entries), ACCEPTED, np.int8), np.zeros(len(entries))
        return cls(
            criterion, *identity, entries.values.loglik, entries.criterion(criterion), *verdict
        )

    @classmethod
    def join(cls, parts: Sequence["Candidates"]) -> "Candidates":
        tried = cls.stack(parts)
        return tried.take(
            np.lexsort((tried.score, tried.rejection > ACCEPTED, -tried.weight, tried.series))
        )

    def of_series(self, rows: np.ndarray) -> "Candidates":
        at, series = ragged.select(self.series, rows)
        return replace(self.take(at), series=series)

    def weighted(self, entries: Estimates, weight: np.ndarray) -> "Candidates":
        """With each candidate's weight, summed over the entries that are it."""
        places = _places(Candidates.of(entries, self.criterion), self)
        totals = np.bincount(places[places >= 0], weight[places >= 0], len(self))
        return Candidates.join([replace(self, weight=totals)])

    def including(self, entries: Estimates) -> "Candidates":
        """With further fitted models. One that is here already stays, if it was accepted."""
        new = Candidates.of(entries, self.criterion)
        places = _places(new, self)
        accepted = (places >= 0) & (self.rejection[places] == ACCEPTED)
        kept, new = ~np.isin(np.arange(len(self)), places[~accepted]), new.take(~accepted)
        return Candidates.join(
            [self.take(kept), new.take(_places(new, new) == np.arange(len(new)))]
        )

    def outdated(self, changed: np.ndarray) -> "Candidates":
        """Without the scores of the series whose data has `changed`."""
        rows = changed[self.series]
        unscored = self.put(rows, loglik=np.nan, score=np.nan)
        return unscored.put(
            rows & (self.rejection == ACCEPTED) & (self.weight == 0), rejection=OUTDATED
        )

    def screened_but(self, entries: Estimates) -> "Candidates":
        """With no scores but those of these models, for the series that have a shrunk calendar."""
        rows = np.isin(self.series, entries.series[entries.has_calendar])
        rows &= ~np.isin(
            np.arange(len(self)), _places(Candidates.of(entries, self.criterion), self)
        )
        unscored = self.put(rows, loglik=np.nan, score=np.nan)
        return unscored.put(rows & (self.rejection == ACCEPTED), rejection=SCREENED)

    def rescored(self, entries: Estimates) -> "Candidates":
        """With the likelihoods and criteria of these models as they now stand."""
        new = Candidates.of(entries, self.criterion)
        places = _places(new, self)
        return self.put(
            places[places >= 0], loglik=new.loglik[places >= 0], score=new.score[places >= 0]
        )

    def to_frame(self) -> pd.DataFrame:
        """With a column for each order. With several seasons, each gives its period, as in P24."""
        layout, labels = self.model.layout, self.model.labels()
        columns = {"model": np.where(self.patterned, labels + ", fixed season", labels)}
        for period, differences in zip(layout.periods, self.model.differences.T, strict=True):
            ar, ma = (
                self.model.arma[:, [term[:2] == (side, period) for term in layout.terms]].sum(1)
                for side in SIDES
            )
            suffix = str(period) * layout.has_several_seasons
            names = [f"{letter}{suffix}" for letter in "PDQ"] if period > 1 else "pdq"
            columns |= dict(zip(names, (ar, differences.astype(int), ma), strict=True))
        if layout.period == 1:
            columns |= dict.fromkeys("PDQ", np.zeros(len(self), int))
        columns |= {"box_cox": self.model.scale.lam, "loglik": self.loglik}
        columns |= {self.criterion: self.score, "weight": self.weight}
        rejected = np.array(REJECTIONS, object)[self.rejection]
        return pd.DataFrame(
            columns | {"rejected": rejected, "screened": self.rejection == SCREENED}
        )


def _places(sought: Candidates, among: Candidates) -> np.ndarray:
    """Where each of some candidates first comes among others, or -1."""

    def keys(x: Candidates) -> np.ndarray:
        model = x.model.within(among.model.layout)
        flags = np.column_stack([model.arma, model.trend, model.scale.has_transform, x.patterned])
        parts = x.series[:, None].astype(np.int64), model.differences, np.packbits(flags, axis=1)
        rows = np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in parts])
        return rows.view(f"V{rows.shape[1]}")[:, 0]

    both = np.concatenate([keys(among), keys(sought)])
    _, first, which = np.unique(both, return_index=True, return_inverse=True)
    places = first[which[len(among) :]]
    return np.where(places < len(among), places, -1)
