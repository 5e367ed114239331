"""The command's flags, and the mistakes that can be refused before any slow work."""

import argparse
import ast
import os
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from jsarima import __version__, limits

_PLOT_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_LISTS = ("--order", "--seasonal-order", "--levels", "--period")
_Add = Callable[..., Any]


def parse(argv: Sequence[str]) -> argparse.Namespace:
    args = _parser().parse_args(_join_lists(argv))
    _check(args)
    return args


def keywords() -> set[str]:
    """The library's keywords that have a flag of the same name."""
    return set(vars(_parser().parse_args(["forecast", "-", "-H", "1"]))) - {"command", "file"}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("jsarima", description="Seasonal ARIMA forecasts.")
    parser.add_argument("--version", action="version", version=f"jsarima {__version__}")
    command = parser.add_subparsers(required=True, dest="command").add_parser(
        "forecast",
        usage="jsarima forecast FILE --horizon H [options]",
        help="forecast the series in a CSV, Excel or Parquet file",
        description="Forecast each series in a CSV, Excel or Parquet file, and write CSV.",
        epilog="Exit status: 0 if all went well, 1 if some series failed, 2 for an error.",
        allow_abbrev=False,
    )
    add = command.add_argument
    add("file", metavar="FILE", help="a CSV, Excel or Parquet file, or - for standard input")
    add("-H", "--horizon", type=int, required=True, metavar="H", help="steps to forecast")
    for title, add_flags in {
        "model (automatic unless --order is given)": _model_flags,
        "results": _result_flags,
        "columns (names or positions from 1; A,B for several)": _column_flags,
        "reading (by default worked out from the file)": _reading_flags,
    }.items():
        add_flags(command.add_argument_group(title).add_argument)
    return parser


def _model_flags(add: _Add) -> None:
    add("--best", action="store_true", help="all seasons, shocks, the calendar and averaging")
    add("--order", type=_orders("0,1,1", 3), metavar="p,d,q", help="[1,2,9],0,0 chooses lags")
    seasonal = {"type": _orders("0,1,1,12", 3, 4), "metavar": "P,D,Q[,s]"}
    add("--seasonal-order", action="append", help="once for each season", **seasonal)
    add("--trend", choices=("n", "c", "t", "ct"), help="none, a mean, a drift, or both")
    add("--period", type=_period, metavar="S,...", help="steps in each season, or all")
    add("--box-cox", type=_box_cox, metavar="LAMBDA", help="a number (0 for logs), or auto")
    add("--shift", type=float, default=0.0, metavar="C", help="add this before --box-cox")
    add("--average", action="store_true", help="mix the forecasts of several good models")
    add("--share", action="store_true", help="let the series learn from each other")
    add("--criterion", choices=("aicc", "aic", "bic", "hqic"), help="by default aicc")
    add("--exact", action="store_true", help="fit every model of the search, with no screening")
    add("--outliers", action="store_true", help="find shocks, and forecast through them")
    add("--critical", type=float, metavar="T", help="the t statistic that makes a shock")
    add("--calendar", action="store_true", help="keep trading days and Easter where they help")
    add("--shrunk-calendar", action="store_true", help="all calendar effects, shrunk by evidence")
    add("--country", metavar="CODE", help="try its public holidays too, such as US")


def _result_flags(add: _Add) -> None:
    levels = _numbers(float, "80,95")
    add("--levels", type=levels, default=(80, 95), metavar="L,...", help="by default 80,95")
    add("--total", type=_total, metavar="BY", help="sums: all, running, K steps, or such as YS")
    add("-o", "--output", metavar="FILE", help="write here, and not to standard output")
    add("--plot", metavar="FILE", help="draw the forecasts, as PNG, SVG, PDF or JPEG")
    add("-q", "--quiet", action="store_true", help="report only errors and failed series")


def _column_flags(add: _Add) -> None:
    add("--id-col", action="append", metavar="COL", help="tells the series apart")
    add("--time-col", action="append", metavar="COL", help="holds the dates; 0 for none")
    add("--target-col", action="append", metavar="COL", help="holds the values to forecast")
    add("--exog", action="append", metavar="COL", help="regressors, which must run H rows further")


def _reading_flags(add: _Add) -> None:
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or by position from 1")
    add("--encoding", help="such as cp1251")
    add("--separator", metavar="MARK", help="one character, tab or space")
    add("--decimal", metavar="MARK", help="a point or a comma")
    add("--day-first", action=argparse.BooleanOptionalAction, help="01/02/1994 is in February")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--missing", action="append", metavar="TEXT", help="a further spelling of a gap")
    add("--header-line", type=int, metavar="N", help="the header's line, or 0 if there is none")
    add("--blank-lines", choices=("gap", "skip"), help="empty lines in a file with no times")
    add("--series-in", choices=("rows", "columns"), help="which of the two is a series")
    merges = ("mean", "sum", "first", "last")
    add("--duplicates", choices=merges, help="how to merge values that share a time")


def _join_lists(argv: Sequence[str]) -> list[str]:
    """Let `--order 0 1 1` stand for `--order 0,1,1`, without swallowing the file's name."""
    joined: list[str] = []
    for word in argv:
        if len(joined) > 1 and joined[-2] in _LISTS and re.fullmatch(r"\d[\d.,]*", word):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def _numbers(kind: type, example: str, *counts: int) -> Callable[[str], tuple]:
    def parse(text: str) -> tuple[Any, ...]:
        with suppress(ValueError):
            numbers = tuple(map(kind, re.split(r"[,\s]+", text.strip("()[] "))))
            if len(numbers) in counts or not counts:
                return numbers
        raise argparse.ArgumentTypeError(f"expected numbers such as {example}, not {text!r}")

    return parse


def _orders(example: str, *counts: int) -> Callable[[str], tuple]:
    def parse(text: str) -> tuple[Any, ...]:
        with suppress(SyntaxError, TypeError, ValueError):
            if "[" in text and len(orders := tuple(ast.literal_eval(text))) in counts:
                return orders
        return _numbers(int, example, *counts)(text)

    return parse


def _period(text: str) -> str | float | tuple[float, ...]:
    if text == "all":
        return text
    periods = tuple(int(x) if x.is_integer() else x for x in _numbers(float, "12 or 24,168")(text))
    return periods if len(periods) > 1 else periods[0]


def _total(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _box_cox(text: str) -> float | str:
    with suppress(ValueError):
        return text if text == "auto" else float(text)
    raise argparse.ArgumentTypeError(f"expected a number (0 for logs) or auto, not {text!r}")


def _check(args: argparse.Namespace) -> None:
    limits.horizon(args.horizon)
    if isinstance(args.period, int):
        limits.whole_number(args.period, "--period", 1, limits.PERIOD)
    if args.order is None and (args.seasonal_order or args.trend):
        raise ValueError("--seasonal-order and --trend describe a fixed model: give --order too")
    if args.order and (args.average or args.criterion or args.best or args.exact or args.share):
        raise ValueError(
            "--best, --exact, --average, --share and --criterion steer the automatic search: "
            "leave out --order"
        )
    if args.calendar and args.shrunk_calendar:
        raise ValueError("--calendar selects effects and --shrunk-calendar shrinks them: give one")
    stated = tuple(season[3] for season in args.seasonal_order or () if len(season) > 3)
    if args.period and stated and args.period not in (stated, stated[0]):
        raise ValueError("--period and the s in --seasonal-order differ: give only one")
    if args.plot and Path(args.plot).suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot needs a file name that ends in {', '.join(_PLOT_FORMATS)}")
    _check_outputs(args)


def _check_outputs(args: argparse.Namespace) -> None:
    names = [name for name in (args.output, args.plot) if name not in (None, "-")]
    outputs = [Path(name).expanduser().resolve() for name in names]
    if len(set(outputs)) < len(outputs):
        raise ValueError("--output and --plot name the same file: change one")
    for path in outputs:
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise ValueError(f"cannot write {path}: its folder is absent or read-only")
        if path.exists() and not path.is_file():
            raise ValueError(f"cannot write {path}: it is not a file")
        with suppress(OSError):  # one of the two does not exist
            source = sys.stdin.fileno() if args.file == "-" else os.path.expanduser(args.file)
            if os.path.samestat(os.stat(source), path.stat()):
                raise ValueError(f"{path} is the input, and would be lost: name another file")
