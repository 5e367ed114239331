"""Fits as JSON and plain arrays. Saved files hold this form, so it may only ever grow.

Every name and code in a file is spelled out here, so that no change to a class can alter one.
"""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.aliases import FilePath
from jsarima.calendars.almanac import MOST_MARKS, Almanac
from jsarima.core.layout import Factor, Layout
from jsarima.data.closed import Closed
from jsarima.data.panel import Panel
from jsarima.estimation.options import LASTING, Options
from jsarima.files import archive, saved_panel
from jsarima.prediction import ensemble
from jsarima.prediction.arima import Arima
from jsarima.prediction.counts import Counts
from jsarima.prediction.members import Members
from jsarima.prediction.pooled import Pooled
from jsarima.regression import outcome as oc
from jsarima.regression.design import Design
from jsarima.regression.estimates import Estimates, Values
from jsarima.regression.models import Models
from jsarima.regression.pattern import Pattern
from jsarima.regression.pool import Borrowed, Pool, restored_seasons
from jsarima.regression.rate import Factors
from jsarima.regression.scale import Scale
from jsarima.regression.shocks import Shocks
from jsarima.regression.shrunk import Shrunk
from jsarima.results import candidates as cs, format_1
from jsarima.results.batches import Batch
from jsarima.results.candidates import Candidates
from jsarima.results.solution import Solution

Meta = Mapping[str, Any]
Arrays = Mapping[str, np.ndarray]
State = tuple[dict[str, Any], dict[str, np.ndarray]]

# A file's code is a position here.
_STATUSES = (oc.OK, oc.EXACT, oc.FALLBACK, oc.NOT_CONVERGED, oc.TOO_SHORT, oc.BAD_DATA, oc.FAILED)
_REJECTIONS = (
    cs.ACCEPTED,
    cs.TOO_FEW,
    cs.NO_VALUE,
    cs.UNCONVERGED,
    cs.AR_ROOT,
    cs.MA_ROOT,
    cs.SCREENED,
    cs.OUTDATED,
)
_FACTORS = "periods", "waves", "beta", "constant", "highest"


def save(path: FilePath, kind: str, solution: Solution) -> None:
    archive.write(path, kind, *dump(solution))


def save_batch(path: FilePath, batch: Batch) -> None:
    if len(batch.parts) == 1:
        save(path, "batch", batch.parts[0][1])
        return
    parts = {f"part {i}": dump(solution) for i, solution in enumerate(batch)}
    meta, arrays = _nested({"data": saved_panel.dump(batch.panel)} | parts)
    owners = batch.gathered([np.full(len(solution.panel), i) for i, solution in enumerate(batch)])
    archive.write(path, "mixed_batch", meta, arrays | {"parts": owners})


def restore_mixed_batch(meta: Meta, arrays: Arrays) -> Batch:
    panel = saved_panel.restore(meta["data"], within("data", arrays))
    owners = _column(arrays, "parts", len(panel), dtype=np.int64)
    parts = tuple(
        (np.flatnonzero(owners == i), restore(meta[f"part {i}"], within(f"part {i}", arrays)))
        for i in np.unique(owners)
    )
    agree = (np.array_equal(panel.lengths[rows], part.data.lengths) for rows, part in parts)
    _require(all(agree), "its parts do not fit the data")
    return Batch(panel, parts)


def dump(solution: Solution) -> State:
    meta, arrays = saved_panel.dump(solution.panel)
    parts = {
        "data": (meta | {"shift": solution.entries.model.scale.shift}, arrays),
        "estimates": _dump_estimates(solution.entries),
    }
    if solution.candidates is not None:
        parts["candidates"] = _dump_candidates(solution.candidates)
    if solution.average:
        parts["members"] = _dump_members(solution.average.arima)
        parts |= {
            f"members: {x.label}": _dump_members(x) for x in solution.average.others if len(x)
        }
    if solution.closed:
        parts["closed"] = _dump_closed(solution.closed)
    if solution.origin:
        parts["origin"] = dump(solution.origin)
    meta, arrays = _nested(parts)
    meta |= {"label": solution.label, "optional_terms": len(solution.panel.optional_terms)}
    meta |= {"pool": solution.pool.lessons} if solution.pool else {}
    return meta | {name: getattr(solution.options, name) for name in LASTING}, arrays


def restore(meta: Meta, arrays: Arrays, *, one_series: bool = False) -> Solution:
    data = {**meta["data"], "optional_terms": meta.get("optional_terms", 0)}
    panel, shift = saved_panel.restore(data, within("data", arrays)), float(data.get("shift", 0))
    _require(len(panel) == 1 or not one_series, "a single result holds several series")
    entries = _restore_estimates(meta["estimates"], within("estimates", arrays), panel, shift)
    _require(len(entries) == len(panel), "there is not one estimate for each series")
    candidates = average = origin = None
    if "candidates" in meta:
        candidates = _restore_candidates(meta["candidates"], within("candidates", arrays), shift)
    if "members" in meta:
        part = within("members", arrays)
        mixed = _restore_estimates(meta["members"], part, panel, shift, of_all=False)
        weight, dof = (_column(part, name, len(mixed)) for name in ("weight", "dof"))
        others = (
            _restore_members(name, meta[name], within(name, arrays), panel, shift)
            for name in meta
            if name.startswith("members: ")
        )
        average = ensemble.Ensemble(Arima(mixed.series, weight, mixed, dof), tuple(others))
        _require(np.array_equal(np.unique(average.series), entries.series), "a series has no model")
    if "origin" in meta:
        origin = restore(meta["origin"], within("origin", arrays), one_series=one_series)
        _require(len(origin.panel) == len(panel), "a series has no origin")
    options = Options(**{name: meta[name] for name in LASTING if name in meta})
    label = str(meta["label"])
    closed = _restore_closed(meta["closed"], within("closed", arrays)) if "closed" in meta else None
    _require(not closed or len(closed.data) == len(panel), "a series has no closed times")
    pool = Pool.restored(meta["pool"]) if "pool" in meta else None
    return Solution(
        panel, entries, label, not one_series, options, candidates, average, origin, closed, pool
    )


def within(part: str, arrays: Arrays) -> dict[str, np.ndarray]:
    prefix = f"{part}/"
    return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}


def _nested(parts: Mapping[str, State]) -> State:
    arrays = {
        f"{part}/{name}": x for part, (_, named) in parts.items() for name, x in named.items()
    }
    return {part: meta for part, (meta, _) in parts.items()}, arrays


def _dump_members(members: Members) -> State:
    arrays = {name: x for name, x in vars(members).items() if isinstance(x, np.ndarray)}
    meta: dict[str, Any] = {}
    learned: dict[str, np.ndarray] = {}
    if isinstance(members, Arima):
        meta, learned = _dump_estimates(members.entries)
    if isinstance(members, Counts):
        meta, learned = _dump_calendar(members.factors.calendar)
        learned |= {name: getattr(members.factors, name) for name in _FACTORS}
    if isinstance(members, Counts | Pooled):
        borrowed = members.factors.borrowed if isinstance(members, Counts) else members.borrowed
        meta["seasons"], learned["phases"] = borrowed.seasons, borrowed.phases
    return meta, learned | arrays


def _restore_members(part: str, meta: Meta, arrays: Arrays, panel: Panel, shift: float) -> Members:
    kinds = {f"members: {kind.label}": kind for kind in ensemble.OTHER_KINDS}
    _require(part in kinds, f"its {part} need a newer jsarima")
    values: dict[str, Any] = {x.name: arrays.get(x.name) for x in fields(kinds[part])}
    if "entries" in values:
        values["entries"] = _restore_estimates(meta, arrays, panel, shift, of_all=False)
    if "seasons" in meta:
        seasons = restored_seasons(meta["seasons"])
        phases = _column(arrays, "phases", len(arrays["series"]), len(seasons))
        values["borrowed"] = Borrowed(phases, seasons)
    if "factors" in values:
        calendar = _restore_calendar(meta, arrays, len(arrays["series"]))
        values["factors"] = Factors(
            **{name: arrays[name] for name in _FACTORS},
            calendar=calendar,
            borrowed=values.pop("borrowed"),
        )
    _require(len({len(x) for x in values.values()}) == 1, f"its {part} do not agree")
    return kinds[part](**values)


def _dump_estimates(entries: Estimates) -> State:
    (meta, arrays), values, shocks = _dump_models(entries.model), entries.values, entries.shocks
    reason, reasons = pd.factorize(entries.outcome.reasons)
    meta |= {"method": values.method, "fixed": list(values.fixed), "decay": shocks.decay}
    almanac, learned = _dump_calendar(entries.calendar)
    meta, arrays = meta | almanac, arrays | learned
    return meta | {"reasons": reasons.tolist()}, arrays | {
        "series": entries.series,
        "length": values.length,
        "regressors": np.hstack([entries.model.columns, shocks.present]),
        "coefficients": values.coefficients,
        "beta": np.hstack([values.beta, shocks.sizes]),
        "sigma2": values.sigma2,
        "loglik": values.loglik,
        "nobs": values.nobs,
        "status": _encode(entries.status, _STATUSES),
        "reason": reason,
        "shock_times": shocks.times,
        "shock_kinds": shocks.kinds,
        "pattern": entries.pattern.levels,
        "halves_slope": entries.pattern.halves_slope,
    }


def _restore_estimates(
    meta: Meta, arrays: Arrays, panel: Panel, shift: float, of_all: bool = True
) -> Estimates:
    if "factors" not in meta:
        meta, arrays = format_1.estimates(meta, arrays)
    design, count, places = Design.of(panel), len(arrays["series"]), arrays["shock_kinds"].shape[-1]
    columns = _column(arrays, "regressors", count, len(design) + places, dtype=bool)
    beta, sizes = np.hsplit(_column(arrays, "beta", count, len(design) + places), [len(design)])
    model = _restore_models(meta, arrays, design, columns[:, : len(design)], shift)
    values = Values(
        _column(arrays, "coefficients", count, model.layout.count),
        beta,
        _column(arrays, "sigma2", count),
        _column(arrays, "loglik", count),
        _column(arrays, "nobs", count, dtype=np.int64),
        _column(arrays, "length", count, dtype=np.int64),
        str(meta["method"]),
        tuple(meta["fixed"]),
    )
    times = _column(arrays, "shock_times", count, places, dtype=np.int64)
    kinds = _column(arrays, "shock_kinds", count, places, dtype=np.int8)
    _require(np.isin(kinds, (-1, 0, 1, 2, 3)).all(), "a kind of shock is unknown")
    levels = _column(arrays, "pattern", count, arrays["pattern"].shape[-1])
    # Before format 3, only its pattern and its drift tell the Theta method.
    theta = {"halves_slope": levels.any(1) & model.trend[:, 1], **arrays}
    pattern = Pattern(levels, _column(theta, "halves_slope", count, dtype=bool))
    notes = np.fromiter(((oc.Note(str(x)),) if x else () for x in meta["reasons"]), object)
    status = _decode(arrays, "status", count, np.array(_STATUSES, np.int8))
    outcome = oc.Outcome(status, _decode(arrays, "reason", count, notes))
    series = _column(arrays, "series", count, dtype=np.int64)
    steps = np.diff(series, prepend=-1, append=len(panel))
    _require((steps >= 0).all() and steps[0] > 0 and steps[-1] > 0, "a model has no series")
    _require(not of_all or (steps <= 1).all(), "a series has no model")
    shocks = Shocks(times, kinds, sizes, float(meta["decay"]))
    calendar = _restore_calendar(meta, arrays, count)
    return Estimates(series, model, values, shocks, pattern, outcome, calendar)


def _dump_calendar(calendar: Shrunk | None) -> State:
    if calendar is None:
        return {}, {}
    names = "variances", "marks", "effects", "observed", "elapsed"
    arrays = {f"calendar/{name}": getattr(calendar, name) for name in names}
    return {"calendar": calendar.almanac.saved()}, arrays


def _restore_calendar(meta: Meta, arrays: Arrays, count: int) -> Shrunk | None:
    if "calendar" not in meta:
        return None
    restored, arrays = Almanac.restored(*meta["calendar"]), within("calendar", arrays)
    groups, columns = restored.shapes.shape
    return Shrunk(
        restored,
        _column(arrays, "variances", count, groups),
        _column(arrays, "marks", count, MOST_MARKS, dtype=np.int64),
        _column(arrays, "effects", count, columns),
        _column(arrays, "observed", count, arrays["observed"].shape[-1], dtype=bool),
        _column(arrays, "elapsed", count, dtype=np.int64),
    )


def _dump_closed(closed: Closed) -> State:
    meta, arrays = _nested({"data": saved_panel.dump(closed.data)})
    meta |= {"skipped": list(closed.skipped), "period": closed.period}
    meta["almanac"] = closed.almanac and closed.almanac.saved()
    return meta, arrays | {"occasions": closed.occasions, "launch": closed.launch}


def _restore_closed(meta: Meta, arrays: Arrays) -> Closed:
    data = saved_panel.restore(meta["data"], within("data", arrays))
    return Closed(
        data,
        _column(arrays, "occasions", len(data), arrays["occasions"].shape[-1], dtype=np.int64),
        _column(arrays, "launch", len(data), dtype=np.int64),
        tuple(map(int, meta["skipped"])),
        int(meta["period"]),
        meta["almanac"] and Almanac.restored(*meta["almanac"]),
    )


def _dump_candidates(tried: Candidates) -> State:
    meta, arrays = _dump_models(tried.model)
    return meta | {"criterion": tried.criterion}, arrays | {
        "series": tried.series,
        "trend": tried.model.trend,
        "patterned": tried.patterned,
        "loglik": tried.loglik,
        "score": tried.score,
        "rejection": _encode(tried.rejection, _REJECTIONS),
        "weight": tried.weight,
    }


def _restore_candidates(meta: Meta, arrays: Arrays, shift: float) -> Candidates:
    if "factors" not in meta:
        meta, arrays = format_1.candidates(meta, arrays)
    count = len(arrays["series"])
    trend = _column(arrays, "trend", count, len(Design()), dtype=bool)
    return Candidates(
        criterion=str(meta["criterion"]),
        series=_column(arrays, "series", count, dtype=np.int64),
        model=_restore_models(meta, arrays, Design(), trend, shift),
        patterned=_column(arrays, "patterned", count, dtype=bool),
        loglik=_column(arrays, "loglik", count),
        score=_column(arrays, "score", count),
        rejection=_decode(arrays, "rejection", count, np.array(_REJECTIONS, np.int8)),
        weight=_column(arrays, "weight", count),
    )


def _dump_models(model: Models) -> State:
    layout = model.layout
    factors = [{"period": f.period, "ar": list(f.ar), "ma": list(f.ma)} for f in layout.factors]
    arrays = {"terms": model.arma, "differences": model.differences, "box_cox": model.scale.lam}
    return {"factors": factors, "fractional": bool(layout.fractional)}, arrays


def _restore_models(
    meta: Meta, arrays: Arrays, design: Design, columns: np.ndarray, shift: float
) -> Models:
    layout, count = _restore_layout(meta), len(columns)
    arma = _column(arrays, "terms", count, layout.count, dtype=bool)
    differences = _column(arrays, "differences", count, len(layout.factors), dtype=np.int8)
    _require(
        np.isin(differences, range(limits.DIFFERENCES + 1)).all(), "a difference is out of range"
    )
    scale = Scale(_column(arrays, "box_cox", count), shift)
    return Models(layout, design, arma, differences, columns, scale)


def _restore_layout(meta: Meta) -> Layout:
    def ascending(numbers: Iterable[int], what: str, most: int) -> tuple[int, ...]:
        checked = tuple(limits.whole_number(x, what, 1, most) for x in numbers)
        _require(checked == tuple(sorted(set(checked))), f"{what} is out of order")
        return checked

    periods = ascending([factor["period"] for factor in meta["factors"]], "a period", limits.LENGTH)
    _require(periods[0] == 1, "the regular factor is missing")
    factors = (
        Factor(period, *(ascending(factor[side], "a lag", limits.STATE) for side in ("ar", "ma")))  # type: ignore[arg-type]
        for period, factor in zip(periods, meta["factors"], strict=True)
    )
    return Layout(tuple(factors), bool(meta["fractional"]))


def _column(arrays: Arrays, name: str, *shape: int, dtype: type = np.float64) -> np.ndarray:
    _require(arrays[name].shape == shape, f"{name} has shape {arrays[name].shape}, not {shape}")
    return arrays[name].astype(dtype, casting="same_kind", copy=False)


def _encode(values: np.ndarray, table: tuple[int, ...]) -> np.ndarray:
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([table.index(value) for value in distinct], np.int8)[which]


def _decode(arrays: Arrays, name: str, count: int, table: np.ndarray) -> np.ndarray:
    codes = _column(arrays, name, count, dtype=np.int64)
    _require(((codes >= 0) & (codes < len(table))).all(), f"a {name} is unknown")
    return table[codes]


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)
