"""Stop the supervisor's children and their descendants.

Run as a process, this module waits until the supervisor has ended or been killed, and then stops them.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Collection
from contextlib import suppress

import psutil

from ramp_pipeline.service.plan import Plan, python_module

_KILL_WAIT_S = 5


def stop_sessions(sessions: Collection[int], grace_s: float) -> None:
    """Ask every process in these sessions and every descendant to stop, and kill those left after `grace_s`."""
    processes = _processes_in(sessions)
    if grace_s:
        _signal_and_wait(processes, signal.SIGTERM, grace_s)
    # They may have started others in the meantime.
    _signal_and_wait(processes | _processes_in(sessions), signal.SIGKILL, _KILL_WAIT_S)


def _processes_in(sessions: Collection[int]) -> set[psutil.Process]:
    """Return the members of these sessions, and their descendants, which may have sessions of their own."""
    processes: set[psutil.Process] = set()
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid and os.getsid(pid) in sessions:
                member = psutil.Process(pid)
                processes |= {member, *member.children(recursive=True)}
    return processes


def _signal_and_wait(processes: Collection[psutil.Process], signal_number: int, timeout_s: float) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(signal_number)
            process.resume()  # one that is suspended would not act on SIGTERM
    deadline = time.monotonic() + timeout_s
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)


def is_alive(process: psutil.Process) -> bool:
    """Return whether a process still runs. A zombie does not."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


class Cleanup:
    """The supervisor's handle on one cleanup process, which reads session ids from a pipe until that closes."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._start()

    def _start(self) -> None:
        self._sessions_sent: list[int] = []
        self._process = subprocess.Popen(
            python_module("ramp_pipeline.service.cleanup", self._plan.waits.stop_s, self._plan.scratch),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=() if self._plan.cleanup_lock is None else (self._plan.cleanup_lock,),
            start_new_session=True,
        )

    def cover(self, sessions: list[int]) -> None:
        """Name the sessions to stop, in place of the earlier ones. A process that has died is replaced."""
        if self._process.poll() is not None:
            self.close()
            self._start()
        if sessions != self._sessions_sent and self._process.stdin:
            with suppress(BrokenPipeError):
                self._process.stdin.write(f"{' '.join(map(str, sessions))}\n".encode())
            self._sessions_sent = sessions

    def close(self) -> None:
        """Close the pipe, and wait for the process to stop the sessions and end."""
        self._process.send_signal(signal.SIGCONT)
        self._process.communicate()


def main(grace_s: str, scratch: str) -> None:
    """Read lines of session ids until standard input closes. Then stop those of the last line, and remove `scratch`."""
    sessions: list[int] = []
    for line in sys.stdin:
        sessions = [int(word) for word in line.split()]
    stop_sessions(sessions, float(grace_s))
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
