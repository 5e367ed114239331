"""One short job through each dependency, for the lowest versions that pyproject.toml allows."""

import io
import shutil
import tempfile
from pathlib import Path

import arviz
import numpy as np
import optax
import pandas as pd
from numpyro.distributions import Normal
from sphinx.cmd.build import build_main
from statsforecast import StatsForecast

import jsarima as js
from jsarima.adapters.sktime import SARIMAForecaster
from jsarima.adapters.statsforecast import Model
from jsarima.data.inputs import read_series

ROOT = Path(__file__).resolve().parents[1]

y, nile = js.datasets.load("air_passengers"), js.datasets.load("nile")
airline = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0)
fit = airline.fit(y)
assert abs(fit.loglik - 244.6965) < 1e-3
assert "ma.S.L12" in fit.summary()
fit.forecast(12).plot().figure.savefig(io.BytesIO())
print(fit.diagnose(), js.analysis.adf(nile), sep="\n")

frame = pd.DataFrame({"unique_id": "air", "ds": pd.date_range("1949", periods=144, freq="MS")})
frame["y"] = y.to_numpy(float)
forecast = airline.fit_batch(frame).forecast(12)
assert np.allclose(forecast.mean, fit.forecast(12).mean)
assert forecast.to_frame()["ds"].iloc[-1] == pd.Timestamp("1961-12")

# Lunar holidays, days that are made up, and a weekend that has moved.
days = pd.Series(np.random.default_rng(0).normal(size=100), pd.date_range("2021", periods=100))
for country, lost in {"US": 3, "KR": 4, "CN": 5, "AE": 0}.items():
    term = js.regressors.holidays(country, pooled=True, weekends=False)
    assert read_series(days, term).exog.sum() == lost, country

paid = js.SARIMA((0, 0, 0)).fit(days + 9 * (days.index.day == 15), calendar="shrunk")
assert paid.forecast(30).mean.idxmax() == pd.Timestamp("2021-04-15")

expected = fit.forecast(2).mean
forecaster = SARIMAForecaster((0, 1, 1), (0, 1, 1, 12), box_cox=0)
assert np.allclose(forecaster.fit(y).predict([1, 2]), expected)
assert np.allclose(StatsForecast([Model(airline)], "MS").forecast(2, frame)["SARIMA"], expected)

assert abs(js.SARIMA((0, 1, 1)).fit(nile, optimizer=optax.lbfgs()).loglik + 632.5456) < 1e-3

posterior = js.SARIMA((1, 0, 0)).sample(nile, priors={"ar": Normal(0.8, 0.02)})
assert abs(posterior.params["ar.L1"] - 0.788) < 0.005
assert np.isfinite(posterior.forecast(3).mean).all()
assert arviz.summary(posterior.idata)["r_hat"].max() < 1.05

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    frame.assign(unique_id="007").to_parquet(folder / "parts", partition_cols=["unique_id"])
    spread = js.distributed.forecast(folder / "parts", 2, airline).forecasts.compute()
    assert np.allclose(spread["mean"], expected)
    assert set(spread["unique_id"]) == {"007"}

    frame[["ds", "y"]].to_parquet(folder / "air.parquet")
    frame[["ds", "y"]].to_excel(folder / "air.xlsx", index=False)
    for name in "air.parquet", "air.xlsx":
        assert np.array_equal(js.read_table(folder / name), y)

    posterior.idata.to_netcdf(folder / "posterior.nc")
    assert "posterior" in arviz.from_netcdf(folder / "posterior.nc")

    # A manual of one formula and one notebook.
    shutil.copy(min(ROOT.glob("notebooks/*.ipynb")), folder / "lesson.ipynb")
    (folder / "README.md").write_text("# Page\n$\\phi(B) y_t$\n```{toctree}\nlesson\n```\n")
    options = [
        "--quiet",
        "--conf-dir",
        str(ROOT / "docs/site"),
        "-D",
        "include_patterns=*.md,*.ipynb",
    ]
    assert (
        build_main([*options, "-D", "suppress_warnings=myst", scratch, str(folder / "site")]) == 0
    )
    assert "<math" in (folder / "site/README.html").read_text(encoding="utf-8")
print("The lowest versions work.")
