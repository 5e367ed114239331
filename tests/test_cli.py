"""The command, run in process. All fits share one length, so that little is compiled."""

import io
import os
import re
import runpy
import shlex
import signal
import sys
from dataclasses import fields
from inspect import signature

import numpy as np
import pandas as pd
import pytest

import jsarima as js
from jsarima import cli
from jsarima.cli.arguments import parse
from jsarima.cli.messages import in_flags
from jsarima.cli.models import recipe_of
from jsarima.cli.reading import describe
from jsarima.files.csv.options import Options
from jsarima.selection.recipe import BEST, Recipe

AIR = js.datasets.load("air_passengers")
AIRLINE = ("--horizon", "3", "--order", "0,1,1", "--seasonal-order", "0,1,1")
MODEL = js.SARIMA((0, 1, 1), (0, 1, 1, 12))
COLUMNS = ["mean", "stderr", "lower_80", "upper_80", "lower_95", "upper_95"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    AIR.to_csv("air.csv")


@pytest.fixture
def run(capsys):
    def run(*argv):
        status = cli.main(["forecast", *argv])
        out, err = capsys.readouterr()
        return status, out and pd.read_csv(io.StringIO(out), dtype={"unique_id": str}), err

    return run


@pytest.mark.parametrize(("by", "rows"), [("all", 1), ("running", 3), ("2", 1), ("QS", 1)])
def test_totals(run, by, rows):
    status, table, _ = run("air.csv", *AIRLINE, "--total", by)
    expected = MODEL.fit(AIR).forecast(3).cumulative().to_frame().iloc[1 if by == "2" else 2]
    assert (status, len(table)) == (0, rows)
    np.testing.assert_allclose(table[COLUMNS].iloc[-1], expected, rtol=1e-6)


def test_the_airline_model_matches_r(run):
    # p <- predict(arima(log(AirPassengers), c(0, 1, 1), c(0, 1, 1)), 3)
    # exp(p$pred + qnorm(0.975) * p$se)
    status, table, err = run("air.csv", *AIRLINE, "--box-cox", "0")
    assert (status, list(table.columns)) == (0, ["ds", *COLUMNS])
    assert table.ds.tolist() == ["1961-01-01", "1961-02-01", "1961-03-01"]
    np.testing.assert_allclose(table.upper_95, [484.0301, 462.9542, 526.3524], rtol=1e-4)
    assert "SARIMA(0,1,1)(0,1,1)[12]" in err


@pytest.mark.parametrize("write", ["to_excel", "to_parquet"])
def test_a_workbook_or_parquet_gives_the_same_forecast(run, write):
    getattr(AIR.to_frame(), write)(name := "air.xlsx" if write == "to_excel" else "air.parquet")
    status, table, err = run(name, *AIRLINE)
    pd.testing.assert_frame_equal(table, run("air.csv", *AIRLINE)[1])
    assert status == 0
    assert err.startswith("jsarima: read 1 series, monthly, from 1949-01-01 to 1960-12-01\n")


@pytest.mark.parametrize(
    ("times", "said"),
    [
        (
            pd.period_range("2020Q1", periods=9, freq="Q"),
            "quarterly, from 2020-01-01 to 2022-01-01",
        ),
        (
            pd.bdate_range("2020", periods=15, freq="C", weekmask="Tue Thu Sat"),
            "on Tuesdays, Thursdays, Saturdays, from 2020-01-02 to 2020-02-04",
        ),
        (pd.bdate_range("2020", periods=9), "daily on weekdays, from 2020-01-01 to 2020-01-13"),
        (pd.date_range("2020", periods=9, freq="7D"), "weekly, from 2020-01-01 to 2020-02-26"),
        (pd.date_range("2020", periods=9, freq="15min"), "every 15 minutes, from 2020-01-01 00:00"),
        (range(1871, 1880), "yearly, from 1871 to 1879"),
        (range(9), "with no dates, from 0 to 8"),
    ],
)
def test_what_was_read_is_said_in_one_line(times, said):
    text = pd.DataFrame({"a": 1.5, "b": 2.5}, times).to_csv()
    assert describe(js.read_csv(io.StringIO(text))).startswith(f"read 2 series, {said}")


def test_advice_to_ignore_irregular_times_keeps_the_series_apart(run):
    days = pd.Timestamp("2000") + pd.to_timedelta(np.arange(144) ** 2, "D")
    y = AIR.set_axis(days.rename("date"))
    pd.concat({"a": y, "b": 2 * y}, names=["shop"]).to_csv("odd.csv")
    model = (*AIRLINE[:-1], "0,1,1,12")
    advice = re.search("--time-col 0.*", run("odd.csv", *model)[2])[0]
    mean = MODEL.fit(AIR).forecast(3).mean
    table = run("odd.csv", *model, *shlex.split(advice))[1]
    np.testing.assert_allclose(table["mean"], [*mean, *2 * mean], rtol=1e-6)


def test_standard_input_and_lists_with_spaces(run, monkeypatch):
    saved = (AIR + 0.0).to_csv(sep=";", decimal=",", date_format="%d.%m.%Y").encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(saved)))
    flags = "-q -H 3 --order 0 1 1 --seasonal-order 0 1 1 12 --levels 50 99.5 -"
    status, table, err = run(*flags.split())
    expected = MODEL.fit(AIR).forecast(3).to_frame((50, 99.5)).reset_index(drop=True)
    pd.testing.assert_frame_equal(table.iloc[:, 1:], expected, rtol=1e-12)
    assert (status, err) == (0, "")


def test_the_model_is_automatic_by_default(run):
    nile = js.datasets.load("nile")
    nile.set_axis(nile.index.year).to_csv("nile.csv")
    status, table, err = run("nile.csv", "-H", "2", "--criterion", "bic")
    assert (status, table.ds.tolist()) == (0, [1971, 1972])
    assert "SARIMA(0,1,1)" in err
    assert "show no season: set --period" in err
    np.testing.assert_allclose(table["mean"], 798.3673, rtol=1e-4)  # arima(Nile, c(0, 1, 1))


def test_failed_series_are_listed_and_the_rest_written(run, tmp_path):
    wide = pd.DataFrame(
        {"=cmd()": AIR, "007": 2 * AIR, "short": AIR[:9], "typo": AIR.astype(object)}
    )
    wide.iloc[4, 3] = "12x"
    wide.to_csv("wide.csv")
    status, table, err = run("wide.csv", *AIRLINE, "--plot", "fans.svg")
    assert (status, list(table.columns)) == (1, ["unique_id", "ds", *COLUMNS])
    assert table.unique_id.tolist() == ["007"] * 3 + ["'=cmd()"] * 3
    mean = MODEL.fit(AIR).forecast(3).mean
    np.testing.assert_allclose(table["mean"], [*2 * mean, *mean], rtol=1e-6)
    assert "failed: series 'short'" in err
    assert "failed: series 'typo': line 6 holds '12x'" in err
    assert "2 of 4 series failed" in err
    assert (tmp_path / "fans.svg").read_text().count('id="axes_') == 2


def test_regressors_run_on_past_the_values(run):
    frame = AIR.to_frame("y").assign(x=np.cos(np.arange(144.0)))
    expected = MODEL.fit(frame.y[:-3], frame[["x"]]).forecast(3, frame).mean
    frame.iloc[-3:, 0] = np.nan
    frame.to_csv("one.csv")
    np.testing.assert_allclose(run("one.csv", *AIRLINE, "--exog", "x")[1]["mean"], expected)
    assert "known for 3 of the 4 steps" in run("one.csv", *AIRLINE, "--exog", "x", "-H", "4")[2]
    pd.concat({"a": frame, "b": frame[:-1]}, names=["shop"]).to_csv("many.csv")
    status, table, err = run("many.csv", *AIRLINE, "--exog", "x")
    np.testing.assert_allclose(table["mean"], expected, rtol=1e-6)
    assert status == 1
    assert "series 'b': the regressors are known for 2 of the 3 steps" in err


def test_a_gap_in_future_regressors_fails_only_its_series(run):
    frame = AIR.to_frame("y").assign(x=np.cos(np.arange(144.0)))
    frame.iloc[-4:, 0] = np.nan
    series = {"a": frame, "b": frame.assign(x=frame.x.mask(frame.index == AIR.index[-3]))}
    pd.concat(series | {"c": frame.assign(y=np.nan)}, names=["shop"]).to_csv("many.csv")
    status, table, err = run("many.csv", *AIRLINE, "--exog", "x")
    assert (status, set(table.unique_id)) == (1, {"a"})
    assert "series 'b': the regressors are known for 2 of the 3 steps" in err
    assert "series 'c': the series has no numbers" in err


def test_a_fallback_is_a_forecast_and_no_failure(run, monkeypatch):
    monkeypatch.setattr(js.BatchFit, "status", np.array(["ok", "fallback"]))
    pd.DataFrame({"a": AIR, "b": AIR}).to_csv("two.csv")
    status, table, _ = run("two.csv", *AIRLINE)
    assert (status, set(table.unique_id)) == (0, {"a", "b"})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("t,y\n01/01/1994,1\n01/02/1994,2", "set --day-first, --no-day-first or --date-format\n"),
        ("t;y\n1;1.234\n2;2.345", "set --decimal . or --decimal ,\n"),
        ("t,y\n1,5\n2,-it's\n3,4", "set --missing='-it'\"'\"'s'\n"),
        ("t,y\n1994-01-01,1\n1994-01-08,2\n1994-01-19,3", "dates, or ignore the times with --time"),
    ],
)
def test_advice_is_in_flags(run, tmp_path, text, advice):
    (tmp_path / "odd.csv").write_text(text)
    assert advice in run("odd.csv", "-H", "1")[2]


def test_names_that_look_like_keywords_are_left_alone():
    message = "series 'box_cox': the period is missing from time_col.csv and data/id_col"
    assert in_flags(message) == message


def test_an_interrupted_write_leaves_the_old_output(run, tmp_path, monkeypatch):
    assert run("air.csv", *AIRLINE, "-o", "out.csv")[:2] == (0, "")
    before = (tmp_path / "out.csv").read_text()
    assert len(before.splitlines()) == 4

    def interrupted(table, file):
        file.write("half")
        raise KeyboardInterrupt

    monkeypatch.setattr("jsarima.cli.output.write_csv", interrupted)
    assert run("air.csv", *AIRLINE, "-o", "out.csv")[0] == 130
    assert (tmp_path / "out.csv").read_text() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["air.csv", "out.csv"]


def test_the_input_is_never_overwritten(run, tmp_path, monkeypatch):
    (tmp_path / "link.csv").symlink_to("air.csv")
    with open("air.csv") as file:
        monkeypatch.setattr(sys, "stdin", file)
        for source, output in [("air.csv", "./air.csv"), ("air.csv", "link.csv"), ("-", "air.csv")]:
            status, _, err = run(source, *AIRLINE, "-o", output)
            assert (status, "is the input" in err) == (2, True)
    assert js.read_csv("air.csv").tolist() == AIR.tolist()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("absent.csv -H 3", "absent.csv: No such file"),
        ("air.csv", "--horizon"),
        ("air.csv -H 0", "horizon must be a whole number from 1"),
        ("air.csv -H 3 --order 1,1", "such as 0,1,1"),
        ("air.csv -H 3 --levels 0.95", "percentage"),
        ("air.csv -H 3 --trend t", "give --order"),
        ("air.csv -H 3 --order 0,1,1 --average", "leave out --order"),
        ("air.csv -H 3 --order 0,1,1 --trend c", "use --trend t"),
        ("air.csv -H 3 --order 0,1,1 --seasonal-order 0,1,1,12 --period 4", "differ"),
        ("air.csv -H 3 --target-col sales", "no columns named 'sales'"),
        ("air.csv -H 3 --encoding klingon", "no encoding 'klingon'"),
        ("air.csv -H 3 --sheet 2", "leave --sheet out"),
        ("air.csv -H 3 --plot fan.txt", ".png"),
        ("air.csv -H 3 -o absent/out.csv", "folder is absent"),
    ],
)
def test_mistakes_get_a_message(run, flags, message):
    status, table, err = run(*flags.split())
    assert (status, table) == (2, "")
    assert message in err


def test_every_reading_option_has_a_flag(capsys):
    keywords = list(signature(js.read_csv).parameters)[1:]
    assert keywords == [field.name for field in fields(Options)]
    assert cli.main(["forecast", "--help"]) == 0
    usage = capsys.readouterr().out
    assert all(f"--{name.replace('_', '-')}" in usage for name in keywords)


def test_a_closed_pipe_is_quiet(capsys, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its own Ctrl-C
        patch.setattr(sys, "argv", ["jsarima", "forecast", "air.csv", "-q", *AIRLINE])
        with pytest.raises(SystemExit, match="141"):
            runpy.run_module("jsarima", run_name="__main__")
    assert capsys.readouterr().err == ""


def test_shocks_and_the_calendar_are_found_and_reported(run):
    status, table, err = run("air.csv", *AIRLINE, "--box-cox", "0", "--outliers", "--calendar")
    model = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0)
    expected = model.fit(AIR, outliers=True, calendar=True).forecast(3).mean
    np.testing.assert_allclose(table["mean"], expected)
    assert status == 0
    assert "AO[1951-05-01]" in err
    assert "includes trading_days(1), which improved the fit" in err


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("--period 24 168", js.AutoSARIMA((24, 168))),
        ("--period 7,365.25 --exact", js.AutoSARIMA((7, 365.25), exact=True)),
        ("--period all --country US", js.AutoSARIMA("all", calendar=True, country="US")),
        ("--best", BEST),
        ("--share", js.AutoSARIMA(share=True)),
        (
            "--order [1,9],0,0 --seasonal-order 1,1,1 --seasonal-order 0,0,1 --period 24,168",
            js.SARIMA(([1, 9], 0, 0), [(1, 1, 1, 24), (0, 0, 1, 168)]),
        ),
    ],
)
def test_flags_give_the_model(flags, model):
    recipe = recipe_of(parse(["forecast", "air.csv", "-H", "1", *flags.split()]), 12)
    expected = model if model is BEST else Recipe(model)
    assert (recipe.model, recipe.options, recipe.is_best) == (expected.model, {}, expected.is_best)
