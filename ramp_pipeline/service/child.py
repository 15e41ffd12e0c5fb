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


class Life:
    """When one process first and last showed life, on the monotonic clock."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.first: float | None = None
        self.last = self.started

    def note(self) -> None:
        self.last = time.monotonic()
        self.first = self.first or self.last


class Child:
    def __init__(self, plan: ChildPlan, waits: Waits, logs: Path, environment: Mapping[str, str]) -> None:
        self.plan, self.log = plan, logs / f"{plan.name}.log"
        self.process: subprocess.Popen[bytes] | None = None
        self._waits, self._environment, self._life = waits, environment, Life()
        self._next_start, self._restart_wait_s = 0.0, waits.first_restart_s
        with suppress(OSError):
            self.log.replace(self.log.with_suffix(".previous.log"))

    @property
    def is_due(self) -> bool:
        return self.process is None and time.monotonic() >= self._next_start

    @property
    def is_working(self) -> bool:
        return self.process is not None and self._life.first is not None

    @property
    def is_steady(self) -> bool:
        life = self._life
        return self.process is not None and life.first is not None and life.last - life.first >= self._waits.steady_s

    def start(self) -> str | None:
        """The fault, if it cannot be started."""
        self._life = Life()
        try:
            self.process = self._spawn()
        except OSError as error:
            self._put_off()
            return f"could not be started ({error})"
        if self.plan.probe_url:
            arguments = self.plan.probe_url, self.process, self._life, self._waits
            threading.Thread(target=_probe, args=arguments, daemon=True).start()
        return None

    def _spawn(self) -> subprocess.Popen[bytes]:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        heard, beaten = os.pipe()
        threading.Thread(target=_listen, args=(heard, self._life), daemon=True).start()
        with os.fdopen(beaten, "wb"), self.log.open("ab") as output:
            # A session of its own marks all that it starts, and keeps Ctrl-C for the supervisor.
            return subprocess.Popen(
                self.plan.command,
                cwd=self.log.parent,
                env={**self._environment, PIPE_VARIABLE: str(beaten)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(beaten,),
                start_new_session=True,
            )

    def check(self) -> str | None:
        """The fault, if it has died or hung. Then it is killed, with all that it started."""
        if not self.process:
            return None
        if self.is_steady:
            self._restart_wait_s = self._waits.first_restart_s
        patience_s = self._waits.silence_s if self.is_working else self._waits.start_s
        if (code := self.process.poll()) is not None:
            fault = f"exited with code {code}" if code >= 0 else f"was ended by a signal ({signal.strsignal(-code)})"
        elif time.monotonic() - self._life.last > patience_s:
            fault = f"hung: it gave no sign of life for {patience_s:g} s"
        else:
            return None
        stop_sessions([self.process.pid], grace_s=0)
        self.process.poll()
        self.process = None
        self._put_off()
        return fault

    def _put_off(self) -> None:
        self._next_start = time.monotonic() + self._restart_wait_s
        self._restart_wait_s = min(2 * self._restart_wait_s, self._waits.longest_restart_s)


def _listen(pipe: int, life: Life) -> None:
    with os.fdopen(pipe, "rb", buffering=0) as beats:
        while beats.read(4096):
            life.note()


def _probe(url: str, process: subprocess.Popen[bytes], life: Life, waits: Waits) -> None:
    """Any status will do: a page that reports stale forecasts, or asks for its token, is alive."""
    parts = urlsplit(url)
    while process.returncode is None:
        with suppress(OSError, HTTPException), closing(HTTPConnection(parts.netloc, timeout=waits.silence_s)) as link:
            link.request("GET", parts.path)
            link.getresponse().read()
            life.note()
        time.sleep(waits.probe_s if life.first else waits.poll_s)
