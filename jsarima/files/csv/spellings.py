"""How one date is spelled. It sees only shapes, in which every digit is a 9."""

import re
from typing import NamedTuple

from jsarima.files.csv import words

CLOCK = (
    r"(?P<hour>99?)(?:(?::|\.(?=99\.99))(?P<minute>99)"
    r"(?:[:.](?P<second>99)(?:[.,](?P<fraction>9{1,9}))?)?|(?= ?[ap]))"
    r" ?(?:(?P<noon>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<ahead>99):?(?P<ahead_minutes>99)?)?"
)
_TIMED = re.compile(rf"(?P<date>.*?)(?:(?:t|[ ,_]+(?:at )?){CLOCK})?")
_TOKEN = re.compile(r"9+|[^\W\d_]+")
_PLAIN = re.compile(r"[\w ,./'-]*")
_LONGEST = 64

_RANGE = re.compile(r" ?(?:[-/~\u2014]| (?:to|bis|au|a) ) ?")

# The orders in which a date's parts may come. Y is a year, y one of two digits, and b a month's
# name. Q, W, H and M are a quarter, a week, a half-year and a month, after the letter that marks
# them, and q is a quarter before its letter.
_ORDERS = (
    "Ymd dmY mdY dmy mdy ymd Ym mY my ym dbY bdY Ybd dby bdy bY Yb by yb "
    "YM YQ YW YH QY WY HY Qy yQ qY qy Yq"
)
_TOKENS = {"Y": "4", "b": "b", "M": "m2", "Q": "Q2", "W": "W2", "H": "H2", "q": "2Q"}
_MEANINGS: dict[str, list[str]] = {}  # of a date's numbers, by their widths and any word among them
for _order in _ORDERS.split():
    _MEANINGS.setdefault("".join(_TOKENS.get(part, "2") for part in _order), []).append(
        _order.translate(str.maketrans("Mq", "mQ", "b"))
    )


class Spelling(NamedTuple):
    orders: list[str]  # a letter for each span
    spans: list[tuple[int, int]]
    month: int  # from its name, or 0
    clock: re.Match[str]

    @property
    def months(self) -> int:
        """How many months the date stands for: 0 for a week or less."""
        order = self.orders[0]
        return 0 if {"d", "W"} & set(order) else 3 if "Q" in order else 6 if "H" in order else 1


def read_spelling(shape: str) -> Spelling | None:
    if len(shape) > _LONGEST or "99" not in shape or not (clock := _TIMED.fullmatch(shape)):
        return None
    date, spans, pattern, month = clock["date"], [], [], 0
    if date == "9" * 8 and clock["hour"]:
        return Spelling(["Ymd"], [(0, 4), (4, 6), (6, 8)], 0, clock)
    for token in _TOKEN.finditer(date):
        word = words.fold(token[0])
        if word.isdecimal():
            spans.append(token.span())
            pattern.append({1: "2", 2: "2", 4: "4"}.get(len(word), "?"))
        elif word in words.MONTHS:
            month = words.MONTHS[word]
            pattern.append("b")
        elif word not in words.FILLERS:
            pattern.append(words.MARKERS.get(word, "?"))
    if not _PLAIN.fullmatch(date) or (not month and re.search(r"9,|^-", date)):
        return None
    orders = [
        order
        for order in _MEANINGS.get("".join(pattern), [])
        if "y" not in order or spans[order.index("y")][1] - spans[order.index("y")][0] == 2
    ]
    return Spelling(orders, spans, month, clock) if orders else None


def start_of_range(shape: str) -> str:
    """The first date of "from - to", whose end may be a mere clock. Other shapes give ""."""
    for mark in _RANGE.finditer(shape[: 2 * _LONGEST]):
        start, end = shape[: mark.start()], shape[mark.end() :].partition(" (")[0]
        first, last = read_spelling(start), read_spelling(end)
        alike = first and last and first.orders == last.orders
        if alike or (first and first.clock["hour"] and re.fullmatch(CLOCK, end)):
            return start
    return ""
