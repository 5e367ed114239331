"""Find the grid that each series' dates lie on, from those dates alone."""

import numpy as np
import pandas as pd

from jsarima import limits, ragged
from jsarima.calendars.axis import NAT, Axis
from jsarima.calendars.rules import (
    ANCHOR,
    CLOCK,
    ORIGIN,
    RULE,
    STEP,
    Rule,
    first_day,
    month_of,
    to_stamps,
    to_ticks,
)

# Rules in order of preference, each with the range of the shortest step, in days, that it allows.
_DATE_RULES = (
    (Rule.MONTH, 27, np.inf),
    (Rule.FIRST_WEEKDAY, 25, np.inf),
    (Rule.LAST_WEEKDAY, 25, np.inf),
    (Rule.WEEKDAY, 0.9, 3.1),
    (Rule.DAY, 0.9, np.inf),
    (Rule.HALF_MONTH_START, 12, 18),
    (Rule.HALF_MONTH_END, 12, 18),
    (Rule.ELAPSED, 0, np.inf),
    (Rule.WALL, 0, 1),
)

# A date written as a number ends in one digit for a quarter (20234), two for a month, week, day,
# hour or minute (202352), or three for a day of the year (2023365). Each entry holds the power of
# ten that cuts the ending off, the largest ending, and the smallest number that can be such a date.
_CODE_ENDINGS = ((10, 4, 10_000), (100, 59, 1000), (1000, 366, 10_000))


def too_sparse(length: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Whether gaps far outnumber the given dates, as they do after a mistyped year."""
    return length > np.minimum(10 * given + 1000, limits.LENGTH)


def infer_batch(
    axis: Axis, stamps: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None, dict[int, str]]:
    """As `infer`, but series with the same dates are examined once.

    The positions are None if no series has a gap.
    """
    offsets = ragged.offsets_of(counts)
    examples, which = _same_dates(stamps, offsets)
    sizes = counts[examples]
    if len(examples) < len(counts):
        stamps = ragged.gather(stamps, offsets[examples], sizes)
    grids, positions, example_faults = infer(axis, stamps, sizes)
    failed = np.flatnonzero(np.isin(which, list(example_faults))).tolist() if example_faults else []
    faults = {row: example_faults[which[row]] for row in failed}
    filled = sizes[sizes > 0]
    if (positions[filled.cumsum() - 1] == filled - 1).all():
        return grids[which], None, faults
    return grids[which], ragged.gather(positions, ragged.offsets_of(sizes)[which], counts), faults


def _same_dates(stamps: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first series with each distinct set of dates, and which set every series has.

    Series are compared only with the first that has their length and their first date.
    """
    counts, starts = np.diff(offsets), offsets[:-1]
    every = np.arange(len(counts))
    if len(counts) < 2 or not counts.all():
        return every, every
    examples, which = ragged.distinct_rows(np.column_stack([counts, stamps[starts]]))
    like = examples[which]
    for rows in ragged.blocks(offsets):
        in_block = stamps[offsets[rows.start] : offsets[rows.stop]]
        differs = in_block != ragged.gather(stamps, starts[like[rows]], counts[rows])
        if differs.any():
            alone = np.logical_or.reduceat(differs, starts[rows] - starts[rows.start])
            like[rows] = np.where(alone, every[rows], like[rows])
    is_example = like == every
    return every[is_example], (is_example.cumsum() - 1)[like]


def infer(
    axis: Axis, stamps: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    """Return each series' grid, each stamp's position on it, and why some series have none.

    The stamps ascend within each series. A series with no grid gets positions 0, 1, 2, ...
    """
    offsets = ragged.offsets_of(counts)
    grids = np.zeros((len(counts), 6), np.int64)
    positions = ragged.ranges(np.zeros_like(counts), counts)
    for rows in ragged.blocks(offsets):
        points = slice(offsets[rows.start], offsets[rows.stop])
        _infer_block(axis, stamps[points], counts[rows], grids[rows], positions[points])
    faults = {}
    for row in np.flatnonzero(grids[:, RULE] == Rule.UNKNOWN).tolist():
        if counts[row]:
            faults[row] = _explain(axis, stamps[offsets[row] : offsets[row + 1]], grids[row, STEP])
        grids[row] = 0
    return grids, positions, faults


def _infer_block(
    axis: Axis, stamps: np.ndarray, counts: np.ndarray, grids: np.ndarray, positions: np.ndarray
) -> None:
    """Fill `grids` and `positions`. A series that is too sparse gets a step but no rule."""
    starts = ragged.offsets_of(counts)[:-1]
    dated = counts > 0
    dated[dated] = stamps[starts[dated]] != NAT
    if axis.counts or axis.kind == "period":  # one label is enough to know their step
        alone = dated & (counts == 1)
        grids[alone, RULE], grids[alone, STEP] = Rule.ELAPSED, _natural_step(axis)
        grids[alone, ORIGIN] = stamps[starts[alone]]
    rows = np.flatnonzero(dated & (counts > 1))
    if not len(rows):
        return
    dates = stamps[ragged.ranges(starts[rows], counts[rows])]
    shortest = np.minimum.reduceat(*_steps(dates, counts[rows]))
    rows, shortest = rows[shortest > 0], shortest[shortest > 0]
    days = shortest / axis.day if axis.has_dates else shortest
    for rule, low, high in _DATE_RULES if axis.has_dates else [(Rule.ELAPSED, 0, np.inf)]:
        trial = rows[(grids[rows, STEP] == 0) & (low <= days) & (days <= high)]
        if len(trial):
            n = counts[trial]
            points = ragged.ranges(starts[trial], n)
            fits, grid, places = _try_rule(axis, rule, stamps[points], n)
            sparse = too_sparse(places[n.cumsum() - 1] + 1, n)
            grid[sparse, RULE] = Rule.UNKNOWN
            grids[trial[fits]] = grid[fits]
            kept = (fits & ~sparse).repeat(n)
            positions[points[kept]] = places[kept]
            if grids[rows, STEP].all():
                return


def _try_rule(
    axis: Axis, rule: Rule, stamps: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which series follow the rule, with the grids and positions that it gives them."""
    starts = ragged.offsets_of(counts)[:-1]
    grid = np.zeros((len(counts), 6), np.int64)
    if rule >= Rule.DAY:
        wall = axis.to_wall(stamps)
        days = wall // axis.day
        grid[:, CLOCK] = np.minimum.reduceat(wall - days * axis.day, starts)
    if rule == Rule.MONTH:
        months = month_of(days)
        at_ends = np.logical_and.reduceat(days + 1 == first_day(months + 1), starts)
        latest = np.maximum.reduceat(days - first_day(months), starts) + 1
        grid[:, ANCHOR] = np.where(at_ends, 31, latest)
    ticks = to_ticks(axis, rule, stamps)
    anchor, clock = grid[:, ANCHOR].repeat(counts), grid[:, CLOCK].repeat(counts)
    fits = np.logical_and.reduceat(to_stamps(axis, rule, ticks, anchor, clock) == stamps, starts)

    steps, first = _steps(ticks, counts)
    step = np.maximum(np.gcd.reduceat(steps, first), 1)
    # At least a quarter of the steps must equal their common divisor. Otherwise one stray Tuesday
    # would turn weekly data into daily data that is mostly gaps.
    usual = 4 * np.add.reduceat(steps == step.repeat(counts - 1), first) >= counts - 1
    if axis.kind == "period":
        step[~usual] = np.gcd(step[~usual], _natural_step(axis))
    else:
        fits &= usual
    if axis.counts and (steps != step.repeat(counts - 1)).any():
        fits &= ~np.logical_or.reduceat(_rollovers(stamps, counts), first)
    if rule == Rule.WEEKDAY:  # without a weekend to skip, the data is simply daily
        fits &= (step == 1) & (ticks[starts] // 5 != ticks[starts + counts - 1] // 5)
    grid[:, RULE], grid[:, ORIGIN], grid[:, STEP] = rule, ticks[starts], step
    return fits, grid, (ticks - ticks[starts].repeat(counts)) // step.repeat(counts)


def _steps(ticks: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The differences within each series, end to end, and where each series' differences start."""
    within = np.ones(len(ticks) - 1, bool)
    within[counts.cumsum()[:-1] - 1] = False
    return (ticks[1:] - ticks[:-1])[within], ragged.offsets_of(counts - 1)[:-1]


def _rollovers(numbers: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Which steps are like that from week 202352 to 202401, and only seem to leave gaps."""
    starts = ragged.offsets_of(counts)[:-1]
    steps, first = _steps(numbers, counts)
    step = np.gcd.reduceat(steps, first)
    zeros = np.maximum.reduce([np.where(step % 10**n, 1, 10**n) for n in (0, 2, 4)])
    numbers = numbers // zeros.repeat(counts)  # drop the zero minutes and seconds of whole hours
    later, rolls_over = np.delete(numbers, starts), np.zeros(len(steps), bool)
    for base, largest, least in _CODE_ENDINGS:
        coded = np.logical_and.reduceat((numbers % base <= largest) & (numbers >= least), starts)
        restarts = (_steps(numbers // base, counts)[0] > 0) & (later % base <= 1)
        rolls_over |= coded.repeat(counts - 1) & restarts
    return rolls_over & (steps > step.repeat(counts - 1))


def _natural_step(axis: Axis) -> int:
    return pd.PeriodDtype(axis.unit).freq.n if axis.kind == "period" else 1


def _shifts_by_an_hour(axis: Axis, stamps: np.ndarray) -> bool:
    """Whether dates that are days apart fall at just two times of day, an hour apart."""
    hour, clocks = axis.day // 24, np.unique(axis.to_wall(stamps) % axis.day)
    apart = len(clocks) == 2 and np.ptp(clocks) in (hour, 23 * hour)
    return apart and np.diff(stamps).min() >= 23 * hour


def _explain(axis: Axis, stamps: np.ndarray, sparse: bool) -> str:
    if stamps[0] == NAT:
        return "a date is missing or unreadable: mend or drop its row"
    if len(stamps) == 1:
        return "the series is too short: a single date does not show its frequency"
    steps = np.diff(stamps.astype(float) if sparse else stamps)
    if not steps.all():
        return (
            f"duplicate dates: {axis.label(stamps[steps.argmin()])} appears more than once; "
            "keep one value for each date, or pass the values alone"
        )
    if axis.counts and not sparse and (jumps := _rollovers(stamps, np.array([len(stamps)]))).any():
        return (
            f"the times jump from {stamps[jumps.argmax()]} to {stamps[jumps.argmax() + 1]}, like "
            "dates written as numbers, but are not all months or days such as 199401 and 19940131: "
            "write them as dates, or pass the values alone"
        )
    ratio = steps / np.sort(steps)[len(steps) // 2]
    worst = (ratio if sparse else abs(ratio - np.maximum(ratio.round(), 1))).argmax()
    if shifts := axis.has_dates and not sparse and _shifts_by_an_hour(axis, stamps):
        worst = (np.diff(axis.to_wall(stamps)) % axis.day).astype(bool).argmax()
    step = f"from {axis.label(stamps[worst])} to {axis.label(stamps[worst + 1])}"
    if sparse:
        return (
            f"the dates jump {step}, which would leave the series nearly all gaps: "
            "mend or drop the stray date"
        )
    if shifts:
        return (
            f"irregular dates: their time of day moves by an hour (see the step {step}), as it "
            "does when dates leave their own time zone: convert them back with .tz_convert()"
        )
    return (
        f"irregular dates: no frequency fits them all (see the step {step}); mend stray dates, "
        "use .resample() or .to_period(), or pass the values alone"
    )
