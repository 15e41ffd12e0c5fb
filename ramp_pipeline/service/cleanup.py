"""Stop the children and their descendants. As a process, it does so once the supervisor has ended or been killed."""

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
    found: set[psutil.Process] = set()
    for sent, patience_s in ((signal.SIGTERM, grace_s), (signal.SIGKILL, _KILL_WAIT_S)):
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if pid and os.getsid(pid) in sessions:
                    member = psutil.Process(pid)
                    found |= {member, *member.children(recursive=True)}
        for process in found if patience_s else ():
            with suppress(psutil.Error):
                process.send_signal(sent)
                process.resume()  # one that is stopped would not act on SIGTERM
        deadline = time.monotonic() + patience_s
        while any(map(is_alive, found)) and time.monotonic() < deadline:
            time.sleep(0.05)


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


class Cleanup:
    """The supervisor's handle on one such process, which reads the sessions from a pipe until that closes."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._start()

    def _start(self) -> None:
        self._told: list[int] = []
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
        if sessions != self._told and self._process.stdin:
            with suppress(BrokenPipeError):
                self._process.stdin.write(f"{' '.join(map(str, sessions))}\n".encode())
            self._told = sessions

    def close(self) -> None:
        self._process.send_signal(signal.SIGCONT)
        self._process.communicate()


def main(grace_s: str, scratch: str) -> None:
    sessions: list[int] = []
    for line in sys.stdin:
        sessions = [int(word) for word in line.split()]
    stop_sessions(sessions, float(grace_s))
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
