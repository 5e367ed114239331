"""How large a model or a request may be. Each is checked before anything large is allocated."""

ORDER = 64  # p, q
SEASONAL_ORDER = 12  # P, Q
SEASONS = 3
DIFFERENCES = 4  # d, D
PERIOD = 2016  # a week of five-minute data
STATE = 4096  # the longest lag, once the polynomials and differences are multiplied out
LENGTH = 10_000_000
HORIZON = 100_000
LONG_MEMORY_LENGTH = 100_000  # ARFIMA costs the square of the length
NUMBERS = 2**29  # in any one working array or result: 4 GiB
FILE_BYTES = 2**31  # of a CSV file, which is read whole
WORKBOOK_BYTES = 2**30  # unpacked
TABLE_CELLS = 50_000_000  # of Parquet data, or of a sheet from A1 to its last row and column

LONG_SEASON = "Model so long a season with js.regressors.fourier."


def whole_number(
    value: object, name: str, least: int = 0, most: int = LENGTH, way_out: str = ""
) -> int:
    """`value` as an int, or an error that gives its range."""
    if hasattr(value, "item") and getattr(value, "shape", None) == ():
        value = value.item()
    advice = ""
    if isinstance(value, int) and not isinstance(value, bool):
        if least <= value <= most:
            return int(value)
        advice = f" {way_out}" if way_out and value > most else ""
    raise ValueError(
        f"{name} must be a whole number from {least} to {most:,}, not {value!r}.{advice}"
    )


def horizon(h: object, copies: int = 1) -> int:
    """A checked horizon, for `copies` forecasts or sample paths."""
    h = whole_number(h, "The horizon", 1, HORIZON)
    check_size(h * copies, f"{copies:,} forecasts of {h:,} steps", "Ask for fewer at a time.")
    return h


def check_size(numbers: int, what: str, way_out: str) -> None:
    if numbers > NUMBERS:
        size, limit = 8 * numbers / 2**30, 8 * NUMBERS / 2**30
        raise ValueError(f"{what} would take {size:,.1f} GiB; the limit is {limit:g}. {way_out}")
