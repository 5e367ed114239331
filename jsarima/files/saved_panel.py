"""A panel as JSON and plain arrays. Old files must keep opening, so only add to this form."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.aliases import Json
from jsarima.calendars.axis import Axis, read_times
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.rules import AXIS, RULE, STEP, Rule
from jsarima.calendars.schedule import Schedule
from jsarima.data.panel import Panel
from jsarima.data.terms import as_optional, evaluate
from jsarima.regressors import RESTORERS

_LABELS = ("name", "index_name", "id_col", "time_col", "target_col")


def dump(panel: Panel) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    meta = {
        "kind": panel.kind,
        "drift_runs_on": panel.drift_runs_on,
        "labels": {key: _encode(getattr(panel, key)) for key in _LABELS},
        "ids": _dump_ids(panel.ids),
        "axes": [_dump_axis(axis) for axis in panel.calendar.axes],
        "regressors": list(panel.given_names),
        "terms": [[term.kind, *term.saved()] for term in panel.terms],
        "terms_elapsed": [term.elapsed for term in panel.terms],
        "faults": [[int(row), fault] for row, fault in panel.faults.items()],
    }
    arrays = {
        "values": panel.values,
        "lengths": panel.lengths,
        "exog": np.ascontiguousarray(panel.exog[:, : len(panel.given_names)]),
        "grids": _collapse(panel.calendar.grids),
        "elapsed": _collapse(panel.elapsed),
    }
    return meta, arrays


def restore(meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> Panel:
    try:
        return Panel(problems={}, **_restore(meta, arrays)).checked()
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"the saved data is damaged: {error!r}") from error


def _restore(meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    values, exog = (np.array(arrays[key], np.float64) for key in ("values", "exog"))
    lengths, ids = np.array(arrays["lengths"], np.int64), _restore_ids(meta["ids"])
    size, names = len(lengths), tuple(meta["regressors"])
    grids = np.broadcast_to(arrays["grids"], (size, 6)).astype(np.int64)
    elapsed = np.broadcast_to(arrays["elapsed"], size).astype(np.int64)
    calendar = Calendar(tuple(_restore_axis(*axis) for axis in meta["axes"]), grids)
    faults = {int(row): str(fault) for row, fault in meta["faults"]}
    consistent = (
        len(ids) == size
        and (lengths >= 0).all()
        and values.shape == (lengths.sum(),)
        and exog.shape == (len(values), len(names))
        and np.isin(grids[:, AXIS], range(len(calendar.axes))).all()
        and np.isin(grids[:, RULE], list(Rule)).all()
        and (grids[calendar.known, STEP] > 0).all()
        and all(
            calendar.axis(row).schedule
            for row in np.flatnonzero(grids[:, RULE] >= Rule.OPEN_HOURS).tolist()
        )
        and all(0 <= row < size for row in faults)
        and meta["kind"] in ("pandas", "polars")
    )
    if not consistent:
        raise ValueError("its parts do not agree")
    terms = tuple(RESTORERS[kind](*saved) for kind, *saved in meta["terms"])
    counts = zip(terms, meta.get("terms_elapsed", [0] * len(terms)), strict=True)
    terms = tuple(replace(term, elapsed=int(count)) for term, count in counts)
    given = len(terms) - int(meta.get("optional_terms", 0))
    terms = terms[:given] + as_optional(terms[given:])
    if terms:
        made = evaluate(terms, calendar, elapsed, np.zeros_like(lengths), lengths)
        exog = np.concatenate([exog, made], axis=1)
    return {
        "values": values,
        "offsets": ragged.offsets_of(lengths),
        "exog": exog,
        "exog_names": names + tuple(name for term in terms for name in term.names),
        "ids": ids,
        "calendar": calendar,
        "faults": faults,
        "elapsed": elapsed,
        "terms": terms,
        "kind": meta["kind"],
        "drift_runs_on": bool(meta.get("drift_runs_on")),
        **{key: _decode(meta["labels"][key]) for key in _LABELS},
    }


def _dump_axis(axis: Axis) -> list[Any]:
    if not (axis.clock_of or axis.schedule):
        return [axis.kind, axis.unit, axis.zone]
    return [
        axis.kind,
        axis.unit,
        axis.zone,
        axis.clock_of,
        axis.schedule and axis.schedule._asdict(),
    ]


def _restore_axis(
    kind: str, unit: str, zone: str | None, clock_of: str | None = None, schedule: Json = None
) -> Axis:
    if schedule:
        days = {key: tuple(map(int, schedule[key])) for key in ("closed", "listed")}
        hours = tuple((int(start), int(length)) for start, length in schedule["hours"])
        schedule = Schedule(**schedule | days | {"hours": hours})
    return Axis(kind, unit, zone, clock_of, schedule)


def _collapse(array: np.ndarray) -> np.ndarray:
    """The array, or only its first row if every series has the same."""
    return array[:1] if (array == array[:1]).all() else array


def _dump_ids(ids: pd.Index) -> dict[str, Any]:
    body: dict[str, Any]
    if isinstance(ids, pd.RangeIndex):
        body = {"type": "range", "range": [ids.start, ids.stop, ids.step]}
    elif isinstance(ids, pd.CategoricalIndex):
        categories, codes = _dump_ids(ids.categories), ids.codes.tolist()
        body = {"type": "category", "of": categories, "codes": codes, "ordered": bool(ids.ordered)}
    elif isinstance(ids, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        axis, stamps, _ = read_times(ids)
        body = {"type": "times", "axis": _dump_axis(axis), "stamps": stamps.tolist()}
    else:
        if isinstance(ids.dtype, pd.StringDtype):
            dtype = "string" if ids.dtype.na_value is pd.NA else "text"
        else:
            dtype = (
                ids.dtype.name.removesuffix("[pyarrow]") if ids.dtype.kind in "biuf" else "object"
            )
        body = {"type": dtype, "labels": [_encode(label) for label in ids.tolist()]}
    return {"name": _encode(ids.name), **body}


def _restore_ids(meta: dict[str, Any]) -> pd.Index:
    kind = meta["type"]
    if kind == "range":
        ids = pd.RangeIndex(*meta["range"])
    elif kind == "category":
        categories = _restore_ids(meta["of"])
        ids = pd.Index(pd.Categorical.from_codes(meta["codes"], categories, meta["ordered"]))
    elif kind == "times":
        ids = Axis(*meta["axis"]).labels(np.array(meta["stamps"], np.int64))
    else:
        labels = [_decode(label) for label in meta["labels"]]
        ids = pd.Index(labels, dtype=None if kind == "text" else kind, tupleize_cols=False)
    return ids.set_names([_decode(meta["name"])])


def _encode(label: object) -> Json:
    """A name or an id as JSON. One of a type not listed here is kept as its text."""
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float):
        return {"float": repr(label)}
    if isinstance(label, tuple):
        return {"tuple": [_encode(part) for part in label]}
    if isinstance(label, dt.date):
        return {"datetime" if isinstance(label, dt.datetime) else "date": label.isoformat()}
    if isinstance(label, Decimal):
        return {"decimal": str(label)}
    return {"uuid": str(label)} if isinstance(label, UUID) else str(label)


def _decode(label: Json) -> Json:
    if not isinstance(label, dict):
        return label
    ((kind, content),) = label.items()
    if kind == "tuple":
        return tuple(map(_decode, content))
    readers = {
        "float": float,
        "datetime": pd.Timestamp,
        "date": dt.date.fromisoformat,
        "decimal": Decimal,
        "uuid": UUID,
    }
    return readers[kind](content)
