"""Run work that needs JAX from a forked process, which has lost JAX's threads.

A pool's workers may start no `multiprocessing` child, so each starts a plain Python process and
talks to it through pipes. That process ends when its worker does.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar

Result = TypeVar("Result")
_Piped: TypeAlias = Any  # a `Popen`, whose own type cannot say that its pipes exist

_IMPORTED_BY = os.getpid()


def call(function: Callable[..., Result], *arguments: object) -> Result:
    """`function(*arguments)`: here, or in a fresh process if this one is a fork."""
    if os.getpid() == _IMPORTED_BY:
        return function(*arguments)
    process = _process(os.getpid())
    try:
        process.stdin.write(pickle.dumps((function, arguments)))
        process.stdin.flush()
        result, error = pickle.load(process.stdout)
    except (EOFError, BrokenPipeError) as lost:
        _process.cache_clear()
        raise RuntimeError("The process that ran jsarima has died. Try n_jobs=1.") from lost
    if error is not None:
        raise error
    return result


@cache
def _process(owner: int) -> _Piped:
    command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def serve() -> None:
    """Answer each call on standard input, until it closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever is printed must not mix with the answers
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = pickle.dumps((function(*arguments), None))
        except Exception as error:
            answer = pickle.dumps((None, error))
        answers.write(answer)
        answers.flush()
