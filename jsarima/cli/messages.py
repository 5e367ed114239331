"""What the command says on standard error."""

import ast
import re
import shlex
import sys
from contextlib import suppress

# The library advises in Python. These are its keywords that have a flag, and its other ways out.
_KEYWORD = re.compile(
    r"(?<![\w'\"/.-])(?P<name>(?:id|time|target)_col|day_first|date_format|header_line|blank_lines"
    r"|box_cox|seasonal_order|(?:exog|encoding|separator|decimal|missing|period|trend)(?==))"
    r"""(?:=(?P<value>True|False|\d+|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")?|(?![./-]?\w))"""
)
_PHRASES = {
    "use .resample() or .to_period(), ": "",
    "pass the values alone": "ignore the times with --time-col 0",
    "js.regressors.fourier": "columns of sines and cosines, named by --exog",
}


def say(message: str) -> None:
    """One line on standard error. Names from the file cannot steer the terminal."""
    shown = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], in_flags(message))
    with suppress(OSError):
        print(f"jsarima: {shown}", file=sys.stderr)


def in_flags(message: str) -> str:
    """A message of the library, for someone who has flags and no keywords."""
    for python, command in _PHRASES.items():
        message = message.replace(python, command)
    return _KEYWORD.sub(_flag, message)


def _flag(keyword: re.Match[str]) -> str:
    name, value = keyword["name"].replace("_", "-"), keyword["value"]
    if value in (None, "True", "False"):
        return f"--no-{name}" if value == "False" else f"--{name}"
    with suppress(SyntaxError, ValueError):  # a cell of the file may only look like a keyword
        value = str(ast.literal_eval(value))
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"
