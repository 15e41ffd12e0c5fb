"""The supervisor's notices, sent in order by a short-lived process, so that it neither grows nor waits for them."""

import json
import logging
import subprocess
import time
from collections.abc import Mapping

from ramp_pipeline.service.cleanup import stop_sessions
from ramp_pipeline.service.plan import Plan

log = logging.getLogger(__name__)


class NoticeQueue:
    def __init__(self, plan: Plan, environment: Mapping[str, str]) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._plan, self._environment = plan, environment
        self._waiting: list[tuple[str, str | None]] = []
        self._being_sent, self._started, self._next_try = 0, 0.0, 0.0
        self._retry_wait_s = plan.waits.first_restart_s

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    def add(self, subject: str, fault: str | None) -> None:
        """With no fault, it is a recovery."""
        self._waiting.append((subject, fault))

    def send(self) -> None:
        """Start on what waits, or see how that went. What a failed process held is sent again."""
        now = time.monotonic()
        if self.process:
            if self.process.poll() is None and now - self._started > self._plan.waits.notice_s:
                stop_sessions([self.process.pid], grace_s=0)
            if (code := self.process.poll()) is None:
                return
            self.process = None
            if code:
                self._put_off(f"Its process ended with code {code}")
            else:
                del self._waiting[: self._being_sent]
                self._retry_wait_s = self._plan.waits.first_restart_s
        if self._waiting and now >= self._next_try:
            self._being_sent, self._started = len(self._waiting), now
            command = [*self._plan.notice_command, json.dumps(self._waiting)]
            try:
                self.process = subprocess.Popen(
                    command, env=self._environment, stdin=subprocess.DEVNULL, start_new_session=True
                )
            except OSError as error:
                self._put_off(str(error))

    def _put_off(self, cause: str) -> None:
        log.warning("A notice could not be sent, and will be tried again. %s.", cause)
        self._next_try = time.monotonic() + self._retry_wait_s
        self._retry_wait_s = min(2 * self._retry_wait_s, self._plan.waits.longest_restart_s)
