"""The words that files use, in English and the main languages of Western Europe."""

import re
import unicodedata
from collections.abc import Sequence


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def fold(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if c.isalnum())


MISSING = {"-", "--", "---", "\u2014", "not available"} | _words(
    "na n/a n.a. n.a nan -nan <na> nat null none nil missing n.d. n/d k.a. . .. ... \u2026 : ? \\n "
    "#n/a #na #nv #n/d #n/b (blank) (null) (na) [x] [c] [z] ** *** **** ***** .... "
    "#div/9! #value! #ref! #name? #num! #null! #spill! #calc! #wert! #bezug! #zahl! #valeur!"
)
TRUTH = {"true": 1, "false": 0, "wahr": 1, "falsch": 0, "vrai": 1, "faux": 0, "yes": 1, "no": 0}
# What may follow a number or a date to qualify it, as in "5.2 p", "5.2*" and "2020 [note 1]".
FLAG = re.compile(
    r"(?: (?!bn)(?=[a-z])b?c?d?e?f?i?n?p?r?s?u?z?|(?<=9)[epr]|(?<=:) @?[a-z]| 9\)"
    r"| ?(?:[*#†‡¹²³⁴]+|\(\w\w?\)|\[[^]]*\]))$"
)
SUM = re.compile(r"(?i)(?:sub|grand ?)?total(?:s|e|es)?|totaal|summe|somme|suma?|(?:ins)?gesamt\w*")
SUMMARY = re.compile(
    rf"(?i)\b(?:{SUM.pattern[4:]}|average|avg|mean|median|mittelwert|moyenne|count|min|max)\b"
)

_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}
# The parts of a year that a letter announces, as in 1994Q1 and 1994-W05.
MARKERS = {
    **dict.fromkeys(("q", "qtr", "quarter", "quartal", "t", "k"), "Q"),
    **dict.fromkeys(("w", "wk", "week", "kw", "cw"), "W"),
    **dict.fromkeys(("h", "s"), "H"),
    "m": "m",
}
_MONTH_NAMES = [names.split()[0] for names in _MONTHS]
_QUARTERS = "q{} q0{} qtr{} quarter{} quartal{} t{} {}q {}quartal {}trimestre {}kwartaal"
WHOLE_YEAR = _words("annual annualaverage year yearly total average jahr insgesamt m13 q05 s03 a01")
# Labels that stand beside a year, folded, and how each is written after it in a date.
PERIODS = {
    **{name: _MONTH_NAMES[month - 1] for name, month in MONTHS.items()},
    **{form.format(n + 1): _MONTH_NAMES[n] for n in range(12) for form in ("m{}", "m{:02}")},
    # Overlapping seasons, from DJF to NDJ, go by their middle month.
    **{"djfmamjjasondj"[n : n + 3]: _MONTH_NAMES[n] for n in range(12)},
    **{form.format(n): f"Q{n}" for n in range(1, 5) for form in _QUARTERS.split()},
    **{f"{nth}quarter": f"Q{nth[0]}" for nth in ("1st", "2nd", "3rd", "4th")},
    **{form.format(n): f"H{n}" for n in (1, 2) for form in ("h{}", "half{}", "s0{}", "{}halbjahr")},
    **dict.fromkeys(WHOLE_YEAR, ""),
}
FILLERS = _words(
    "st nd rd th er of de fy 年 月 日 mon tue tues wed thu thur thurs fri sat sun "
    "monday tuesday wednesday thursday friday saturday sunday"
)

# Names of columns, folded.
PARTS = {
    "Y": _words("year yr yyyy jahr annee an ano anno jaar"),
    "Q": _words("quarter qtr quartal trimestre kwartaal"),
    "m": _words("month mon mo mm monat mois mes mese maand"),
    "W": _words("week wk woche kw semaine semana settimana"),
    "d": _words("day dd tag jour dia giorno dag"),
    "j": _words("doy dayofyear yday"),
    "hour": _words("hour hr hh he hourending stunde heure hora ora uur"),
    "minute": _words("minute"),
}
DATE = _words("ds date dates datetime timestamp datum fecha")
CLOCK = _words("time zeit uhrzeit hhmm")
TIME = DATE.union(
    *PARTS.values(), _words("time t period periode timeperiod refdate zeit step index yearmonth")
)
WITHIN_TIME = re.compile(r"(?:period|time|hour|week|quarter|month|season|halfyear)$")
UNITS = _words("unit units einheit note notes importantnotes")
SERIES_ID = _words("uniqueid id series seriesid seriesname")
ID = SERIES_ID | _words("item sku store product key code name ticker symbol")
TARGET = _words("y value obsvalue")


def names_time(names: Sequence[str]) -> bool:
    """Whether a header has a column of times. A mere "t" counts only in the first place."""
    return any(fold(name) in TIME and (not at or len(name) > 1) for at, name in enumerate(names))


def are_periods(labels: list[str]) -> bool:
    """Whether distinct labels name parts of a year, and do not merely look so, as M1 to M3 do."""
    known = [name for name in map(fold, labels) if name in PERIODS]
    if "Q5" in labels:  # questions, perhaps
        return False
    if all(re.fullmatch(r"[mt]\d|s0\d", name) for name in known):
        return sorted(known) == ["t1", "t2", "t3", "t4"] and len(labels) == 4
    return len({PERIODS[name] for name in known} - {""}) >= 3 and 3 * len(known) >= 2 * len(labels)
