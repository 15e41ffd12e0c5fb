"""A child's sign of life: a byte on a pipe that the supervisor reads."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress

PIPE_VARIABLE = "RAMP_HEARTBEAT_FD"
_EVERY_S = 0.5


def start_heartbeat(is_well: Callable[[], bool] = lambda: True) -> None:
    """Send a heartbeat twice a second whenever `is_well()`. Outside a supervisor, do nothing.

    It comes from a thread, so that long work does not look like a hang.
    """
    descriptor = os.environ.pop(PIPE_VARIABLE, None)
    if not descriptor:
        return
    pipe = int(descriptor)
    os.set_inheritable(pipe, False)

    def beat() -> None:
        with suppress(BrokenPipeError):  # the supervisor is gone, and this process is about to be stopped
            while True:
                if is_well():
                    os.write(pipe, b".")
                time.sleep(_EVERY_S)

    threading.Thread(target=beat, name="heartbeat", daemon=True).start()
