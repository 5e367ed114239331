"""A shrunk calendar's effects as one regressor, for other models to use."""

from dataclasses import dataclass, field

import numpy as np

from jsarima.aliases import Json
from jsarima.calendars.almanac import Almanac
from jsarima.calendars.calendar import Spacing
from jsarima.calendars.spans import spans
from jsarima.data.terms.calendar_effects import CalendarEffect
from jsarima.data.terms.regressor import Points


@dataclass(frozen=True, repr=False)
class LearnedCalendar(CalendarEffect):
    """Its coefficient is 1 on the scale of the fit that it came from."""

    kind = "learned_calendar"
    almanac: Almanac = field(compare=False)
    marks: tuple[int, ...]
    effects: tuple[float, ...]

    def __repr__(self) -> str:
        return "<a learned calendar>"

    @property
    def names(self) -> tuple[str, ...]:
        return ("calendar",)

    def _refusal_at(self, spacing: Spacing) -> str | None:
        other, step = Almanac.of(spacing, None), self.almanac.step
        return (
            None if other and other.step == step else f"it was learned by the {step}: leave it out"
        )

    def columns(self, points: Points) -> np.ndarray:
        (first, stop), values = spans(*points), np.empty(len(points.rows))
        for at in np.split(np.arange(len(values)), np.flatnonzero(np.diff(points.rows)) + 1):
            if len(at):
                values[at] = (
                    self.almanac.columns(first[at], stop[at], np.array(self.marks)) @ self.effects
                )
        return values[:, None]

    def saved(self) -> list[object]:
        return [self.almanac.saved(), list(self.marks), list(self.effects)]

    @classmethod
    def restored(cls, almanac: Json, marks: Json, effects: Json) -> "LearnedCalendar":
        return cls(Almanac.restored(*almanac), tuple(map(int, marks)), tuple(map(float, effects)))
