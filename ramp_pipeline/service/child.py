"""One supervised process: its start, its signs of life, and the wait before its next start."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

from ramp_pipeline.service.cleanup import stop_sessions
from ramp_pipeline.service.heartbeat import PIPE_VARIABLE
from ramp_pipeline.service.plan import ChildPlan, Waits


class SignsOfLife:
    """When one process was started, and when it first and last gave a sign of life, on the monotonic clock."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.first: float | None = None
        self.last = self.started

    def record(self) -> None:
        """Record a sign of life, such as a heartbeat or an HTTP answer."""
        self.last = time.monotonic()
        self.first = self.first or self.last


class Child:
    """A process that the supervisor keeps running. Its output goes to `NAME.log`, and the last service's is kept."""

    def __init__(self, plan: ChildPlan, waits: Waits, logs: Path, environment: Mapping[str, str]) -> None:
        self.plan = plan
        self.log = logs / f"{plan.name}.log"
        self.process: subprocess.Popen[bytes] | None = None
        self._waits = waits
        self._environment = environment
        self._signs = SignsOfLife()
        self._next_start = 0.0
        self._restart_wait_s = waits.first_restart_s
        with suppress(OSError):
            self.log.replace(self.log.with_suffix(".previous.log"))

    @property
    def is_due(self) -> bool:
        """Whether it is not running, and the wait before its next start is over."""
        return self.process is None and time.monotonic() >= self._next_start

    @property
    def is_working(self) -> bool:
        """Whether it has given a sign of life since it was last started."""
        return self.process is not None and self._signs.first is not None

    @property
    def is_steady(self) -> bool:
        """Whether it has worked for long enough to count as recovered."""
        if self.process is None or self._signs.first is None:
            return False
        return self._signs.last - self._signs.first >= self._waits.steady_s

    def start(self) -> str | None:
        """Start the process. Return None, or the reason why it could not be started."""
        self._signs = SignsOfLife()
        try:
            self.process = self._spawn()
        except OSError as error:
            self._delay_restart()
            return f"could not be started ({error})"
        if self.plan.probe_url:
            arguments = self.plan.probe_url, self.process, self._signs, self._waits
            threading.Thread(target=_probe, args=arguments, daemon=True).start()
        return None

    def _spawn(self) -> subprocess.Popen[bytes]:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        read_end, write_end = os.pipe()
        threading.Thread(target=_listen, args=(read_end, self._signs), daemon=True).start()
        with os.fdopen(write_end, "wb"), self.log.open("ab") as output:
            # In a session of its own, all that the child starts can be found, and Ctrl-C reaches only the supervisor.
            return subprocess.Popen(
                self.plan.command,
                cwd=self.log.parent,
                env={**self._environment, PIPE_VARIABLE: str(write_end)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(write_end,),
                start_new_session=True,
            )

    def check(self) -> str | None:
        """Return None if the process is well or not started, and otherwise how it has died or hung.

        A process that has failed is killed, with all that it started, and becomes due again after a wait.
        """
        if not self.process:
            return None
        if self.is_steady:
            self._restart_wait_s = self._waits.first_restart_s
        patience_s = self._waits.silence_s if self.is_working else self._waits.start_s
        code = self.process.poll()
        if code is not None:
            fault = f"exited with code {code}" if code >= 0 else f"was ended by a signal ({signal.strsignal(-code)})"
        elif time.monotonic() - self._signs.last > patience_s:
            fault = f"hung: it gave no sign of life for {patience_s:g} s"
        else:
            return None
        stop_sessions([self.process.pid], grace_s=0)
        self.process.poll()
        self.process = None
        self._delay_restart()
        return fault

    def _delay_restart(self) -> None:
        self._next_start = time.monotonic() + self._restart_wait_s
        self._restart_wait_s = min(2 * self._restart_wait_s, self._waits.longest_restart_s)


def _listen(pipe: int, signs: SignsOfLife) -> None:
    """Record each heartbeat that comes through the pipe, until the child closes it."""
    with os.fdopen(pipe, "rb", buffering=0) as beats:
        while beats.read(4096):
            signs.record()


def _probe(url: str, process: subprocess.Popen[bytes], signs: SignsOfLife, waits: Waits) -> None:
    """Request `url` again and again while the process runs, and record each answer as a sign of life.

    Any HTTP status will do: a page that reports stale forecasts, or asks for its token, is alive.
    """
    parts = urlsplit(url)
    while process.returncode is None:
        with suppress(OSError, HTTPException), closing(HTTPConnection(parts.netloc, timeout=waits.silence_s)) as link:
            link.request("GET", parts.path)
            link.getresponse().read()
            signs.record()
        time.sleep(waits.probe_s if signs.first else waits.poll_s)
