"""What a shrunk calendar has learned, as users see it."""

from collections.abc import Iterator

import numpy as np

from jsarima.calendars.almanac import PARTS
from jsarima.data.panel import Panel
from jsarima.data.terms.learned_calendar import LearnedCalendar
from jsarima.prediction import calendar_doubt
from jsarima.regression.estimates import Estimates


def table(panel: Panel, entry: Estimates, h: int) -> dict[str, np.ndarray]:
    """Each part of one entry's calendar, over its series and `h` more steps, with their total."""
    (series,), calendar = entry.series, entry.shrunk
    stop = int(panel.lengths[series]) + h
    if not entry.has_calendar[0]:
        return dict.fromkeys(
            (*PARTS, "total", "stderr"), np.full(stop, 0.0 if entry.usable[0] else np.nan)
        )
    x, parts = calendar.columns(0, panel, series, 0, stop), calendar.almanac.parts
    columns = {part: x @ (calendar.effects[0] * (parts == part)) for part in PARTS}
    stderr = np.linalg.norm(x @ calendar_doubt.root(panel, entry), axis=1)
    return columns | {"total": x @ calendar.effects[0], "stderr": stderr}


def terms(entry: Estimates) -> list[LearnedCalendar]:
    if not entry.has_calendar[0]:
        return []
    marks, effects = (tuple(x[0].tolist()) for x in (entry.shrunk.marks, entry.shrunk.effects))
    return [LearnedCalendar(entry.shrunk.almanac, marks, effects)]


def notes(entry: Estimates) -> Iterator[str]:
    if entry.calendar is None:
        return
    if not entry.has_calendar[0]:
        yield "The shrunk calendar found no effect."
        return
    groups = np.array(entry.shrunk.almanac.groups)[entry.shrunk.variances[0] > 0]
    yield (
        f"The shrunk calendar has these groups of effects: {', '.join(groups.tolist())} "
        "(fit.calendar_effects()). They are integrated out of the likelihood, and each group's "
        "variance counts as a parameter."
    )
