"""Send the supervisor's notices in order, from a short-lived process.

That way the supervisor neither loads the libraries that sending needs, nor waits for a slow channel.
"""

import json
import logging
import subprocess
import time
from collections.abc import Mapping

from ramp_pipeline.service.cleanup import stop_sessions
from ramp_pipeline.service.plan import Plan

log = logging.getLogger(__name__)


class NoticeQueue:
    """The notices that are still to be sent, and the process that is sending the first of them, if any."""

    def __init__(self, plan: Plan, environment: Mapping[str, str]) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._plan = plan
        self._environment = environment
        self._waiting: list[tuple[str, str | None]] = []
        self._n_being_sent = 0
        self._started = 0.0
        self._next_try = 0.0
        self._retry_wait_s = plan.waits.first_restart_s

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    def add(self, subject: str, fault: str | None) -> None:
        """Queue a notice that `subject` has failed, or, if `fault` is None, that it has recovered."""
        self._waiting.append((subject, fault))

    def send(self) -> None:
        """Move the sending on, without waiting for it. Call this again and again."""
        if self.process:
            self._check_process(self.process)
        if not self.process and self._waiting and time.monotonic() >= self._next_try:
            self._start_process()

    def _check_process(self, process: subprocess.Popen[bytes]) -> None:
        """Kill the process if it takes too long. Once it has ended, drop its notices, or keep them if it failed."""
        if process.poll() is None and time.monotonic() - self._started > self._plan.waits.notice_s:
            stop_sessions([process.pid], grace_s=0)
        code = process.poll()
        if code is None:
            return
        self.process = None
        if code:
            self._retry_later(f"Its process ended with code {code}")
        else:
            del self._waiting[: self._n_being_sent]
            self._retry_wait_s = self._plan.waits.first_restart_s

    def _start_process(self) -> None:
        self._n_being_sent = len(self._waiting)
        self._started = time.monotonic()
        command = [*self._plan.notice_command, json.dumps(self._waiting)]
        try:
            self.process = subprocess.Popen(
                command, env=self._environment, stdin=subprocess.DEVNULL, start_new_session=True
            )
        except OSError as error:
            self._retry_later(str(error))

    def _retry_later(self, cause: str) -> None:
        log.warning("A notice could not be sent, and will be tried again. %s.", cause)
        self._next_try = time.monotonic() + self._retry_wait_s
        self._retry_wait_s = min(2 * self._retry_wait_s, self._plan.waits.longest_restart_s)
