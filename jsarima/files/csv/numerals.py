"""How one number is spelled. It sees only shapes, in which every digit is a 9."""

import re
from typing import NamedTuple

import numpy as np

_CURRENCY = (
    r"(?:us|[racs]|au|ca|nz|hk)?\$|[€£¥₹₩₽₺₪฿₫₴₦₱]|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|nzd|brl"
    r"|sek|nok|dkk|pln|czk|kr\.?|zł|kč"
)
_NUMERAL = re.compile(
    rf"'?(?P<front>(?:[-+( ]|{_CURRENCY}|%)*)"
    r"(?P<digits>[.,]?9(?:[9.,' ]*9)?[.,]?(?:e[-+]?9+)?|inf|infinity|(?<=\S )-|(?<=[$€£])-)"
    rf"(?P<back>(?:[-) ]|{_CURRENCY}|%)*)"
)
_UNIT = re.compile(rf"{_CURRENCY}|%")


def _grammar(point: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"9{{1,3}}(?P<mark>[{grouping}' ])(?:999(?P=mark))*999|9{{1,2}}(?:,99)+,999"
    return re.compile(rf"(?:(?:9*|{grouped})(?:[{point}]9*)?(?:e[-+]?9+)?|inf|infinity|-)")


_POINT, _COMMA = _grammar(".", ","), _grammar(",", ".")


class Numeral(NamedTuple):
    start: int  # where the digits lie
    stop: int
    negative: bool
    unit: str
    point: bool  # whether it reads with a decimal point
    comma: bool  # and with a decimal comma


def read_numeral(shape: str) -> Numeral | None:
    if not (match := _NUMERAL.fullmatch(shape)):
        return None
    around, digits = match["front"] + match["back"], match["digits"]
    units, signs = _UNIT.findall(around), re.sub(r"[^-+()]", "", around)
    point = bool(_POINT.fullmatch(digits))
    comma = bool(_COMMA.fullmatch(digits)) and digits.count(",") < 2
    if len(units) > 1 or signs not in ("", "+", "-", "()") or not (point or comma):
        return None
    if digits == "-" and (signs or not units):  # accounts write a zero as "$ -"
        return None
    return Numeral(*match.span("digits"), signs in ("-", "()"), "".join(units), point, comma)


def read_values(shape: str, texts: np.ndarray) -> np.ndarray:
    """Numbers of one shape: a row read with a decimal point, and a row with a decimal comma."""
    values = np.full((2, len(texts)), np.nan)
    if numeral := read_numeral(shape):
        form = shape[numeral.start : numeral.stop]
        digits = [text[numeral.start : numeral.stop] if form != "-" else "0" for text in texts]
        for row in np.flatnonzero([numeral.point, numeral.comma]):
            bare = str.maketrans({".,"[row]: ".", ",."[row]: "", "'": "", " ": ""})
            values[row] = np.array("\0".join(digits).translate(bare).split("\0"), object)
            if numeral.point == numeral.comma and ",."[row] in form:  # no thousands start with 0
                values[row, [text[0] == "0" for text in digits]] = np.nan
    return -values if numeral and numeral.negative else values
