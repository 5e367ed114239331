"""The search for shocks and optional terms, beside a shrunk calendar."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jsarima.calendars.almanac import YEAR
from jsarima.estimation.effects import EffectSearch, FitModels
from jsarima.estimation.gls import Group
from jsarima.estimation.offer import Offer
from jsarima.estimation.shrinking import Shrinker
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.shrunk import days_of
from jsarima.runtime.blas import one_thread


@dataclass(frozen=True, eq=False)
class ShrunkSearch(EffectSearch):
    """Shocks are tested with the calendar integrated out, so that neither hides the other."""

    shrinker: Shrinker

    def chosen(self, entries: Estimates, choose_lambda: bool = False) -> Estimates:
        is_new = entries.shrunk.observed.sum(1) == 0
        first = self.fit(Shrinker(self.block).variances(entries.take(is_new)), every_start=False)
        entries = entries.updated([(np.flatnonzero(is_new), first)])
        if not (self.offer.shock_kinds or self.offer.choices):
            return entries
        with one_thread():
            return super().chosen(entries, choose_lambda)

    def joint(self, entries: Estimates, *, every_start: bool) -> Estimates:
        if every_start:
            entries = self.fit(entries, every_start=True)
        return self.with_notes(self.shrinker.maximised(entries))

    def refitted(self, entries: Estimates, *, every_start: bool) -> Estimates:
        learned = Shrinker(self.block).effects(entries)
        return self.fit(learned, every_start=True) if every_start else learned

    def estimated(self, entries: Estimates, *, revise: bool) -> Estimates:
        if revise:
            return super().estimated(entries, revise=True)
        return self.shrinker.effects(entries)

    def groups(self, entries: Estimates) -> Iterator[tuple[Estimates, Group]]:
        for part, data in super().groups(entries):
            scaled = [
                part.shrunk.weighty(row, self.block.panel, *span).T
                for row, span in enumerate(_spans(part, data))
            ]
            columns = np.zeros((len(part), max(map(len, scaled)), data.y.shape[1]))
            for padded, x in zip(columns, scaled, strict=True):
                padded[: len(x), : x.shape[1]] = x
            yield part, data._replace(precision=data.precision.shrinking(columns))

    def places_for_shocks(self, entries: Estimates, data: Group) -> np.ndarray:
        """A feast that was seen only once cannot be told from a shock, and is taken to recur."""
        places, almanac = super().places_for_shocks(entries, data), entries.shrunk.almanac
        for row, span in enumerate(_spans(entries, data)):
            days = days_of(self.block.panel, *span)
            alone = (days[1] - YEAR < days[0][0]) & (days[0] + YEAR > days[1][-1])
            places[row, :, : len(alone)] &= ~(alone & almanac.festive(*days))
        return places

    def without_recurring(self, entries: Estimates, runs: np.ndarray) -> np.ndarray:
        for row in np.flatnonzero(runs.any(1)):
            days = days_of(self.block.panel, entries.series[row], 0, runs.shape[1])
            festive, which = (
                entries.shrunk.almanac.festive(*days),
                np.diff(runs[row], prepend=False).cumsum(),
            )
            runs[row] &= (np.bincount(which, festive) < np.bincount(which) / 2)[which]
        return runs


def _spans(entries: Estimates, data: Group) -> Iterator[tuple[int, int, int]]:
    """Each row's series, and the positions at which its observations start and stop."""
    stops = data.first + data.observed.shape[1] - data.observed[:, ::-1].argmax(1)
    return zip(entries.series, data.first, stops, strict=True)


def search_for(
    block: Block, offer: Offer, fit: FitModels, vectorised: bool, shrinker: Shrinker
) -> EffectSearch:
    if offer.almanac is None:
        return EffectSearch(block, offer, fit, vectorised)
    return ShrunkSearch(block, offer, fit, vectorised, shrinker, most_revisions=1)
