"""Put a time limit on a call that waits for another machine."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Return the result of `work()`, or raise `TimeoutError` if it takes longer than `seconds`.

    The work runs in a daemon thread, which is left to end by itself after a time-out. A socket's own time-out is not
    enough, because it limits neither a name look-up nor an answer that trickles in.
    """
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:  # It is raised again in the caller's thread.
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(max(seconds, 0))
