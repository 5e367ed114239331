import dataclasses
import io
import json
import os
import stat
import subprocess
import sys
import types
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra import numpy as arrays

import jsarima as js
from jsarima.facade import unwrap
from jsarima.files import archive, atomic
from jsarima.regression.outcome import STATUSES, Outcome
from jsarima.results import saved
from jsarima.results.candidates import REJECTIONS

FORMAT_1 = Path(__file__).parents[1] / "formats" / "1"
EXPECTED = {
    f"{listing.parent.name}/{name}": expected
    for listing in sorted(FORMAT_1.parent.glob("*/expected.json"))
    for name, expected in json.loads(listing.read_text()).items()
}
AIRLINE = FORMAT_1 / "airline.jsarima"
MODEL = js.SARIMA((0, 1, 1))
SEARCH = js.AutoSARIMA(1, max_p=0, max_q=1)
NILE = js.datasets.load("nile").to_numpy(float)[:50]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.jsarima"


def reloaded(fit, path):
    fit.save(path)
    return js.load(path)


def assert_same(a, b):
    """Field by field, so that a field which is added but not saved fails here."""
    assert type(a) is type(b)
    if isinstance(a, js.Fit | js.BatchFit):
        assert_same(unwrap(a), unwrap(b))
    elif isinstance(a, Outcome):  # notes are saved as their text
        assert_same((a.status, a.reasons), (b.status, b.reasons))
    elif dataclasses.is_dataclass(a):
        for name in {field.name for field in dataclasses.fields(a)} - {"source_index"}:
            assert_same(getattr(a, name), getattr(b, name))
    elif isinstance(a, tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, np.ndarray | pd.Index):
        np.testing.assert_array_equal(a, b)
    else:
        assert a == b


def assert_same_forecasts(a, b, exog=None):
    assert a.forecast(3, exog).to_frame().equals(b.forecast(3, exog).to_frame())


@pytest.mark.parametrize(
    "index",
    [
        None,
        pd.RangeIndex(3, 53),
        pd.period_range("2001Q1", periods=50, freq="Q"),
        pd.date_range("2001-01-31", periods=50, freq="ME", name="month"),
        pd.date_range("2024-03-29", periods=50, freq="h", tz="Europe/Paris"),
    ],
    ids=["array", "integers", "periods", "month ends", "zone"],
)
def test_a_loaded_fit_forecasts_and_appends_identically(index, path):
    y = NILE if index is None else pd.Series(NILE, index, name="flow")
    fit = js.SARIMA((0, 1, 1), box_cox="auto").fit(y[:45])
    loaded = reloaded(fit, path)
    assert_same(loaded, fit)
    assert_same_forecasts(loaded, fit)
    assert pd.Series(loaded.residuals).equals(pd.Series(fit.residuals))
    assert_same_forecasts(reloaded(loaded.append(y[45:]), path), fit.append(y[45:]))


def test_regressors_terms_and_fixed_parameters(path):
    x = pd.DataFrame({"rain": np.cos(np.arange(53.0) ** 2)})
    fit = MODEL.fit(
        NILE[:48], [x[:48], js.regressors.step(28)], fixed={"rain": 3.0, "step[28]": -200}
    )
    loaded = reloaded(fit, path)
    assert_same(loaded, fit)
    assert_same_forecasts(*(f.append(NILE[48:], x[48:50]) for f in (loaded, fit)), x[50:])


def test_arfima(path):
    fit = js.load(FORMAT_1 / "arfima.jsarima").append([900.0])
    assert (fit.model, fit.nobs) == (js.ARFIMA(), 51)
    assert_same(reloaded(fit, path), fit)


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("model", [MODEL, SEARCH, dataclasses.replace(SEARCH, average=True)])
def test_a_batch_with_failed_series_survives_the_nightly_job(model, library, path):
    days = np.datetime64("2024-01-01", "us") + np.arange(50) * np.timedelta64(1, "D")
    series = {"nile": NILE, "back": NILE[::-1], "flat": 0 * NILE, "broken": NILE * np.inf}

    def frame(at):
        data = {"shop": np.repeat(list(series), len(days[at])), "ds": np.tile(days[at], 4)}
        y = np.concatenate([values[at] for values in series.values()])
        return pytest.importorskip(library).DataFrame(data | {"y": y})

    fits = model.fit_batch(frame(slice(45)), id_col="shop")
    loaded, new = reloaded(fits, path), frame(slice(45, None))
    assert loaded.status.tolist() == ["ok", "bad_data", "exact", "ok"]
    assert_same(loaded, fits)
    assert_same_forecasts(reloaded(loaded.append(new), path), fits.append(new))
    assert_same(reloaded(fits["nile"], path), fits["nile"])


def test_every_status_and_rejection_has_a_code():
    assert sorted(saved._STATUSES) == list(range(len(STATUSES)))
    assert sorted(saved._REJECTIONS) == list(range(len(REJECTIONS)))


@pytest.mark.slow
def test_ten_thousand_fits_take_about_the_size_of_their_data(path):
    data = np.random.default_rng(0).normal(size=(10_000, 60))
    MODEL.fit_batch(data, progress=False).save(path)
    assert path.stat().st_size < 1.1 * data.nbytes


@pytest.mark.parametrize("name", EXPECTED)
def test_files_of_every_format_still_load(name):
    fit, expected = js.load(FORMAT_1.parent / f"{name}.jsarima"), EXPECTED[name]
    frame = fit.forecast(2, expected["exog"]).to_frame(90)
    assert list(map(str, frame.get("ds", frame.index))) == expected["ds"]
    assert np.asarray(fit.status).tolist() == expected["status"]
    assert (list(fit.params.keys()) if hasattr(fit, "params") else None) == expected["parameters"]
    for column in "mean", "stderr", "upper_90":
        np.testing.assert_allclose(frame[column], np.array(expected[column], float), rtol=1e-9)


def test_numpy_and_json_alone_can_read_a_file():
    with np.load(AIRLINE) as archive:
        assert json.loads(archive["jsarima.json"])["version"] == 1
        np.testing.assert_array_equal(
            archive["data/values"], js.datasets.load("air_passengers")[:48]
        )


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    arrays.arrays(
        arrays.floating_dtypes() | arrays.integer_dtypes() | arrays.boolean_dtypes(),
        arrays.array_shapes(min_dims=0, min_side=0),
    ),
    st.dictionaries(st.text(), st.text() | st.integers() | st.none()),
)
def test_the_container_returns_what_it_was_given(tmp_path_factory, array, meta):
    path = tmp_path_factory.getbasetemp() / "container"
    archive.write(path, "kind", meta, {"a/b": array.T})
    found = archive.read(path)
    assert found[:2] == ("kind", meta)
    np.testing.assert_array_equal(found.arrays["a/b"], array.T, strict=True)


def test_posteriors_are_handed_to_their_own_reader(path, monkeypatch):
    reader = types.SimpleNamespace(restore=lambda *contents: contents)
    monkeypatch.setitem(sys.modules, "jsarima.bayes._saved", reader)
    archive.write(path, "posterior_batch", {"chains": 4}, {})
    assert js.load(path) == ("posterior_batch", {"chains": 4}, {})


def test_any_damage_is_reported_or_harmless(path):
    whole, original = AIRLINE.read_bytes(), js.load(AIRLINE)
    for size in range(0, len(whole), 37):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"saved\.jsarima is damaged or cut short"):
            js.load(path)
    messages = []
    for at in range(0, len(whole), 11):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            assert_same(js.load(path), original)  # a zip has fields that mean nothing
        except ValueError as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith(f"{path} is ") for message in messages)


def rewritten(path, manifest=None, **members):
    with zipfile.ZipFile(AIRLINE) as source, zipfile.ZipFile(path, "w") as target:
        header = json.loads(source.read("jsarima.json")) | (manifest or {})
        members["jsarima.json"] = json.dumps(header)
        for name in source.namelist():
            target.writestr(name, members.get(name, source.read(name)))
    return path


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    "manifest", [{"version": archive.VERSION + 1, "arrays": None}, {"kind": "hologram"}]
)
def test_a_newer_file_asks_for_an_upgrade(manifest, path):
    with pytest.raises(ValueError, match="newer jsarima"):
        js.load(rewritten(path, manifest))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("estimates/sigma2", npy(np.array([None]))),
        (
            "estimates/sigma2",
            npy(np.ones(1)).replace(b"(1,), }" + 12 * b" ", b"(1000000000000,), }"),
        ),
        ("estimates/coefficients", npy(np.ones((1, 3)))),
        ("estimates/status", npy(np.array([-1]))),
        ("estimates/series", npy(np.array([4]))),
        ("estimates/orders", npy(np.full((1, 8), 9))),
        ("data/lengths", npy(np.array([7]))),
    ],
    ids=["objects", "false shape", "shape", "status", "series", "orders", "lengths"],
)
def test_parts_that_disagree_are_refused(name, content, path):
    with pytest.raises(ValueError, match="damaged"):
        js.load(rewritten(path, **{f"{name}.npy": content}))


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fit = js.load(AIRLINE)
    assert_same(reloaded(fit, "~/saved.jsarima"), fit)
    assert (tmp_path / "saved.jsarima").exists()


def test_foreign_files(path, tmp_path):
    pd.to_pickle([1], path)
    np.savez(tmp_path / "other.npz", y=NILE)
    for other in path, tmp_path / "other.npz":
        with pytest.raises(ValueError, match="not a jsarima file"):
            js.load(other)
    with pytest.raises(ValueError, match="not a file"):
        js.load(tmp_path)
    with pytest.raises(FileNotFoundError):
        js.load(tmp_path / "absent")


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_MANIFEST_BYTES"])
def test_an_oversized_file_is_neither_read_nor_written(limit, path, monkeypatch):
    fit = js.load(AIRLINE)
    monkeypatch.setattr(archive, limit, 100)
    for action in lambda: js.load(AIRLINE), lambda: fit.save(path):
        with pytest.raises(ValueError, match=r"too large.*several batches"):
            action()
    assert not path.exists()


def test_what_cannot_be_saved(path):
    with pytest.raises(TypeError, match="Only numbers"):
        archive.write(path, "kind", {}, {"a": np.array([{}])})
    with pytest.raises(FileNotFoundError, match="make its folder"):
        archive.write(path / "inner", "kind", {}, {})
    with pytest.raises(ValueError, match="not a file"):
        archive.write(path.parent, "kind", {}, {})


@pytest.fixture(params=["nameless", "named"])
def either_draft(request, monkeypatch):
    if request.param == "named":
        monkeypatch.setattr(atomic, "_open_nameless", lambda folder: None)


@pytest.mark.usefixtures("either_draft")
@pytest.mark.parametrize("step", ["numpy.lib.format.write_array", "os.fsync", "os.replace"])
def test_an_interrupted_save_leaves_the_earlier_file_and_no_litter(step, path, monkeypatch):
    def interrupt(*args, **options):
        raise KeyboardInterrupt

    path.write_bytes(b"earlier")
    fit = js.load(AIRLINE)
    with monkeypatch.context() as patch:
        patch.setattr(step, interrupt)
        with pytest.raises(KeyboardInterrupt):
            fit.save(path)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], b"earlier")


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="only Linux has nameless files")
def test_so_does_a_process_that_is_killed(path):
    path.write_bytes(b"earlier")
    code = (
        "import os, runpy, sys\n"
        "with runpy.run_path(sys.argv[1])['replacing'](sys.argv[2]) as file:\n"
        "    file.write(bytes(10**6))\n"
        "    os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code, atomic.__file__, path]).returncode == -9
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], b"earlier")


@pytest.mark.skipif(os.name != "posix", reason="modes and links are POSIX's")
@pytest.mark.usefixtures("either_draft")
def test_permissions_and_links_are_as_with_open(path, tmp_path):
    fit, plain, link = js.load(AIRLINE), tmp_path / "plain", tmp_path / "latest"
    plain.touch()
    fit.save(path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    link.symlink_to(path)
    fit.save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
