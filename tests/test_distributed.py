import datetime as dt
import os
import subprocess
import sys
import threading
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import jsarima as js
from jsarima.runtime import compilation, kernels

pytestmark = pytest.mark.slow

dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("dask.distributed")

MODEL = js.SARIMA((0, 1, 1))
SMALL_SEARCH = js.AutoSARIMA(max_p=0, max_q=0, max_P=1, max_Q=0, constant=False)
MONTHS = pd.date_range("2001-01-01", periods=40, freq="MS")
H = 3


def long_frame(count=12, times=MONTHS, prefix="s"):
    """Series of several lengths with absent dates, and one too short, in no order."""
    rng = np.random.default_rng(count)
    frames = []
    for i in range(count):
        ds = times[-2:] if i == 1 else times[i % 5 :].delete([7] * (i % 4 == 0))
        y = 50 + rng.normal(size=len(ds)).cumsum() + 3 * np.sin(np.arange(len(ds)) * np.pi / 2)
        frames.append(pd.DataFrame({"unique_id": f"{prefix}{i:02}", "ds": ds, "y": y}))
    return pd.concat(frames).sample(frac=1, random_state=0).reset_index(drop=True)


def in_parts(frame, count):
    return dd.from_pandas(frame, npartitions=count, sort=False)


def assert_same(result, fits, future=None, levels=(80, 95)):
    expected = fits.forecast(H, future).to_frame(levels), fits.to_frame().reset_index()
    for lazy, wanted in zip(result, expected, strict=True):
        found = lazy.compute()
        assert found.dtypes.equals(lazy.dtypes)
        found = found.sort_values(found.columns[0], kind="stable", ignore_index=True)
        pd.testing.assert_frame_equal(found, wanted, check_dtype=False, check_exact=True)


@pytest.mark.parametrize(("given", "made"), [(1, None), (7, 1), (3, 30)])
def test_results_do_not_depend_on_the_partitions(given, made):
    frame = long_frame()
    result = js.distributed.forecast(in_parts(frame, given), H, MODEL, npartitions=made, levels=50)
    fits = MODEL.fit_batch(frame)
    assert set(fits.status) == {"ok", "too_short"}
    assert_same(result, fits, levels=50)


def test_empty_partitions_and_no_rows_at_all():
    frame = long_frame().sort_values("y", ignore_index=True)
    data = in_parts(pd.concat([frame.assign(y=-1.0), frame], ignore_index=True), 6)
    assert_same(js.distributed.forecast(data[data.y > 0], H, MODEL), MODEL.fit_batch(frame))
    assert [len(x) for x in js.distributed.forecast(data[data.y > 999], H, MODEL)] == [0, 0]


@pytest.mark.parametrize("model", [SMALL_SEARCH, js.SARIMA((0, 1, 1), box_cox="auto")])
def test_each_series_has_its_own_period_in_any_partition(model):
    quarters = pd.date_range("2001-01-01", periods=40, freq="QS")
    frame = pd.concat([long_frame(6, quarters), long_frame(3, prefix="m")], ignore_index=True)
    result = js.distributed.forecast(in_parts(frame, 2), H, model, npartitions=12)
    assert_same(result, model.fit_batch(frame))


def test_shocks_are_found_as_in_a_batch():
    frame = long_frame()
    frame.loc[frame.ds == MONTHS[30], "y"] += 40
    fits = MODEL.fit_batch(frame, outliers=True)
    assert len(fits.outliers) >= 11
    found = js.distributed.forecast(in_parts(frame, 2), H, MODEL, outliers=True).forecasts.compute()
    found = found.sort_values("unique_id", kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(found, fits.forecast(H).to_frame(), check_dtype=False, rtol=1e-7)


def test_best_is_the_one_call():
    gas = js.datasets.load("uk_gas")[-60:].copy()
    gas.iloc[30] *= 3
    falling = np.linspace(60, 0, 60) + np.random.default_rng(0).uniform(0, 3, 60)
    frame = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": gas.index, "y": y})
        for name, y in {"falling": falling, "shocked": gas.to_numpy()}.items()
    )
    expected = js.forecast(frame, H)
    assert gas.index[30] in expected.fit["shocked"].outliers.time.tolist()
    assert expected.interval(95)[0][0].min() == 0
    found = js.distributed.forecast(frame, H, "best", npartitions=4).forecasts.compute()
    found = found.sort_values("unique_id", kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(found, expected.to_frame(), check_dtype=False, rtol=1e-6)


def test_the_default_model_is_automatic(monkeypatch):
    asked = []

    def fit_batch(self, data):
        asked.append(self)
        return MODEL.fit_batch(data)

    monkeypatch.setattr(js.AutoSARIMA, "fit_batch", fit_batch)
    js.distributed.forecast(long_frame(), H, npartitions=1)
    assert asked == [js.AutoSARIMA()]


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2024-03-30", periods=40, freq="h", tz="Europe/Paris"),
        MONTHS.to_period(),
        MONTHS.strftime("%Y-%m-%d"),
        pd.Index(MONTHS.strftime("%Y%m").astype(int)),
        pd.Index(np.arange(86, 126, dtype=np.int8)),
    ],
    ids=["zone", "period", "text", "yyyymm", "narrow"],
)
def test_kinds_of_time(times):
    frame = long_frame(4, times)
    assert_same(js.distributed.forecast(in_parts(frame, 3), H, MODEL), MODEL.fit_batch(frame))


def test_a_series_with_no_readable_date_fails_alone():
    frame = long_frame(4, MONTHS.strftime("%Y-%m-%d"))
    frame.loc[frame.unique_id == "s02", "ds"] = "unknown"
    result = js.distributed.forecast(frame, H, MODEL, npartitions=16)
    assert_same(result, MODEL.fit_batch(frame))


def test_parquet_with_a_folder_for_each_id_and_other_names(tmp_path):
    names = {"id_col": "shop", "time_col": "month", "target_col": "sales"}
    frame = long_frame(4).set_axis(list(names.values()), axis=1)
    frame.to_parquet(tmp_path, partition_cols=["shop"])
    result = js.distributed.forecast(tmp_path, H, MODEL, **names)
    assert_same(result, MODEL.fit_batch(frame.astype({"shop": "category"}), **names))


def test_the_id_may_be_the_index_and_options_reach_the_fit():
    frame, fixed = long_frame(), {"sigma2": 2.0}
    result = js.distributed.forecast(
        in_parts(frame, 3).set_index("unique_id"), H, MODEL, fixed=fixed
    )
    assert_same(result, MODEL.fit_batch(frame, fixed=fixed))


@pytest.mark.parametrize(
    "ids",
    [
        pd.Categorical([10, 2, 3]),
        pd.Categorical(list("bac"), list("cbad"), ordered=True),
        [dt.date(2020, 1, day) for day in (1, 2, 3)],
        MONTHS[:3].tz_localize("Asia/Tokyo"),
    ],
    ids=["integer categories", "ordered", "dates", "zoned"],
)
def test_ids_keep_their_type_even_in_an_index_with_the_times(ids, tmp_path):
    frame = long_frame(3)
    frame["unique_id"] = pd.Series(ids).array.take(frame.unique_id.str[1:].astype(int))
    indexed, fits = frame.set_index(["unique_id", "ds"]), MODEL.fit_batch(frame)
    frame.to_parquet(tmp_path / "sales")
    for data in indexed, tmp_path / "sales":
        result = js.distributed.forecast(data, H, MODEL, npartitions=2)
        assert result.forecasts.unique_id.dtype == frame.unique_id.dtype
        assert_same(result, fits)


def test_categories_that_dask_does_not_know_yet():
    frame, types = long_frame(3), {"unique_id": "category"}
    frame["unique_id"] = frame.unique_id.str[1:].astype(int)
    result = js.distributed.forecast(in_parts(frame, 3).astype(types), H, MODEL)
    assert_same(result, MODEL.fit_batch(frame.astype(types)))


def test_holidays_on_the_local_clock():
    frame = long_frame(4, pd.date_range("2024-03-30 12:00", periods=40, freq="h", tz="CET"))
    exog = [js.regressors.holidays("DE", pooled=True), js.regressors.trend()]
    exog += [js.regressors.local_clock()]
    fits = MODEL.fit_batch(frame, exog)
    assert "ok" in fits.status
    assert_same(js.distributed.forecast(in_parts(frame, 2), H, MODEL, exog=exog), fits)


def with_prices(frame):
    rng = np.random.default_rng(1)
    ahead = pd.date_range(MONTHS[-1], periods=H + 1, freq="MS")[1:]
    future = pd.MultiIndex.from_product(
        [frame.unique_id.unique(), ahead], names=["unique_id", "ds"]
    )
    future = future.to_frame(index=False).assign(price=rng.normal(size=len(future)))
    return frame.assign(price=rng.normal(size=len(frame))), future.sample(frac=1, random_state=0)


def test_regressors_with_their_own_or_a_shared_future():
    frame, future = with_prices(long_frame())
    exog = ["price", js.regressors.step("2003-01")]
    fits, data = MODEL.fit_batch(frame, exog), in_parts(frame, 3)
    result = js.distributed.forecast(data, H, MODEL, exog=exog, future=in_parts(future, 5))
    assert_same(result, fits, future)
    shared = future[future.unique_id == "s00"].drop(columns="unique_id")
    assert_same(js.distributed.forecast(data, H, MODEL, exog=exog, future=shared), fits, shared)


def test_decimals_are_regressors_by_default(tmp_path):
    frame, future = with_prices(long_frame())
    frame = frame.assign(price=frame.price.round(2), cost=frame.price**2)
    future["cost"] = future.price**2
    frame.assign(price=frame.price.astype(str).map(Decimal)).to_parquet(tmp_path / "sales")
    result = js.distributed.forecast(tmp_path / "sales", H, MODEL, future=future)
    assert_same(result, MODEL.fit_batch(frame), future)


def test_each_partition_is_fitted_once_with_no_threads_or_compiling_of_its_own(monkeypatch):
    frame, calls, threads = long_frame(300), [], set()
    MODEL.fit_batch(frame).forecast(H)
    fit_batch, run = js.SARIMA.fit_batch, kernels.run

    def counted(self, panel):
        calls.append((len(panel), threading.current_thread()))
        return fit_batch(self, panel)

    def watched(*args, **options):
        threads.add(threading.current_thread())
        return run(*args, **options)

    monkeypatch.setattr(js.SARIMA, "fit_batch", counted)
    monkeypatch.setattr(kernels, "run", watched)
    monkeypatch.setattr(compilation, "_compile", lambda *args: pytest.fail("compiled again"))
    forecasts, statuses = js.distributed.forecast(in_parts(frame, 4), H, MODEL, npartitions=2)
    assert (len(forecasts.compute()), len(statuses.compute())) == (300 * H, 300)
    assert sum(size for size, _ in calls) == 300
    assert threads == {thread for _, thread in calls}


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"data": [1, 2]}, TypeError, "Dask frame"),
        ({"model": "arima"}, TypeError, "AutoSARIMA"),
        ({"h": 0}, ValueError, "horizon"),
        ({"levels": 0.95}, ValueError, "percentage"),
        ({"npartitions": 0}, ValueError, "npartitions"),
        ({"dtpye": "float32"}, TypeError, "dtpye"),
        ({"id_col": "shop"}, ValueError, "no column 'shop'"),
        ({"exog": np.ones(3)}, TypeError, "names of columns"),
        ({"exog": ["y"]}, ValueError, "is the target"),
        ({"data": long_frame(2).assign(price=1)}, ValueError, "'price' needs future values"),
        ({"data": long_frame(2).astype({"y": str})}, TypeError, "must hold numbers"),
        ({"future": long_frame(2)}, ValueError, "no column of data is a regressor"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    with pytest.raises(error, match=message):
        js.distributed.forecast(**{"data": long_frame(2), "h": H, "model": MODEL} | change)


def test_without_dask_the_error_names_the_extra():
    code = "import sys; sys.modules['dask'] = None; import jsarima as js; js.distributed"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "jsarima[dask]"' in done.stderr


@pytest.mark.full_effort  # its workers compile so in any case, and must agree to the last bit
def test_a_cluster_gives_the_same_results_although_a_worker_is_killed(tmp_path):
    frame = long_frame(40)
    in_parts(frame, 5).to_parquet(tmp_path / "sales")
    tally = tmp_path / "fits"

    def die_in_the_third_fit():
        import jsarima as js

        fit_batch = js.SARIMA.fit_batch

        def mortal(self, panel):
            with tally.open("ab", buffering=0) as file:
                file.write(b".")
                if file.tell() == 3:
                    os.kill(os.getpid(), 9)
            return fit_batch(self, panel)

        js.SARIMA.fit_batch = mortal

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    # Dask serves health checks even without a dashboard: keep those on the loopback address too.
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(die_in_the_third_fit)
        before = set(client.run(os.getpid).values())
        result = js.distributed.forecast(tmp_path / "sales", H, MODEL, npartitions=8)
        assert_same(result, MODEL.fit_batch(frame))
        assert len(before - set(client.run(os.getpid).values())) == 1


@pytest.mark.parametrize("ids", [["007", "010", "011"], ["07", "7", "8"], [7, 10, 11]], ids=str)
def test_ids_in_the_names_of_folders_stay_as_written(ids, tmp_path):
    frame = long_frame(3)
    frame["unique_id"] = np.take(ids, frame.unique_id.str[1:].astype(int))
    in_folders = frame.assign(year=frame.ds.dt.year // 2, region="north")
    in_folders.to_parquet(tmp_path, partition_cols=["region", "unique_id", "year"])
    result = js.distributed.forecast(tmp_path, H, MODEL, npartitions=2)
    statuses = result.statuses.compute().set_index("unique_id")
    assert statuses.nobs.to_dict() == MODEL.fit_batch(frame).to_frame().nobs.to_dict()


@pytest.mark.parametrize("made", [1, 11])
def test_a_batch_shares_and_counts_alike_however_it_is_split(made):
    rng, season = np.random.default_rng(0), np.tile([1, 1, 1, 2], 10)
    values = {f"s{i:02}": rng.poisson(season * 3 ** (i % 6)) * 1.0 for i in range(30)}
    frame = pd.DataFrame(values, MONTHS.rename("ds")).melt(
        None, None, "unique_id", "y", ignore_index=False
    )
    frame = frame.reset_index().query("unique_id > 's05' or ds > '2003-09'")
    options = {"period": 4, "counts": True, "share": True}
    result = js.distributed.forecast(
        in_parts(frame, 4), H, SMALL_SEARCH, npartitions=made, **options
    )
    fits = replace(SMALL_SEARCH, **options).fit_batch(frame)
    assert "batch's season" in fits["s05"].notes[0]
    assert_same(result, fits)
