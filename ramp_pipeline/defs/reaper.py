"""Stop the servers and all that they started. Run as a script, it does so once `ramp ui` is gone, however it went."""

import os
import signal
import sys
import time
from collections.abc import Collection
from contextlib import suppress

import psutil
from filelock import FileLock

_GRACE_S = 15


def stop_sessions(sessions: Collection[int]) -> None:
    """Ask every process in these sessions and every descendant to stop, and kill those that will not."""
    found: set[psutil.Process] = set()
    for sent, patience_s in ((signal.SIGTERM, _GRACE_S), (signal.SIGKILL, 5)):
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                if os.getsid(process.pid) in sessions:
                    found |= {process, *process.children(recursive=True)}
        for process in found:
            with suppress(psutil.Error):
                process.send_signal(sent)
        deadline = time.monotonic() + patience_s
        while any(map(_is_alive, found)) and time.monotonic() < deadline:
            time.sleep(0.1)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


if __name__ == "__main__":
    # The lock keeps the next `ramp ui` waiting. Its own closes the pipe by ending.
    with FileLock(sys.argv[1]):
        print(flush=True)
        stop_sessions({int(line) for line in sys.stdin})
