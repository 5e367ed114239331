"""Keep dense algebra on the thread that asks for it.

Every core has series of its own. On matrices this small, BLAS's threads would only wait for each
other, and burn processor time meanwhile.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_lock, _limits = threading.Lock(), ExitStack()
_users = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the last to leave lifts it."""
    global _users
    with _lock:
        if not _users:
            _limits.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()


@cache
def _libraries() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401, as it loads a BLAS of its own
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
