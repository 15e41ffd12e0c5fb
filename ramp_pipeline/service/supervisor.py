"""Keep the children running, and announce each failure and each recovery once.

No library fits. supervisord and Circus restart a process that exits, but leave one that hangs to a plug-in or a second
process, and their children outlive a SIGKILL of the supervisor. Honcho stops all when one exits. Those parts, and the
notices, are most of the work here.
"""

import logging
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from ramp_pipeline.service import systemd
from ramp_pipeline.service.child import Child
from ramp_pipeline.service.cleanup import Cleanup, stop_sessions
from ramp_pipeline.service.notice_queue import NoticeQueue
from ramp_pipeline.service.plan import Plan

log = logging.getLogger(__name__)


class Supervisor:
    """Runs a `Plan`: starts its children, restarts those that fail, and stops them all at the end."""

    def __init__(self, plan: Plan) -> None:
        environment = {name: value for name, value in os.environ.items() if name not in systemd.VARIABLES}
        environment |= plan.environment
        self._waits = plan.waits
        self._is_ready = False
        self._is_stopping = False
        self._children = {child.name: Child(child, plan.waits, Path(plan.logs), environment) for child in plan.children}
        self._notices = NoticeQueue(plan, environment)
        self._cleanups = [Cleanup(plan), Cleanup(plan)]  # either may be killed just before the supervisor is
        self._failing = set(plan.failing)
        self._unprinted = [child for child in self._children.values() if child.plan.banner]

    def run(self) -> None:
        """Keep the children running until `stop` is called, and then stop them."""
        try:
            while not self._is_stopping:
                for child in self._children.values():
                    self._keep_running(child)
                self._announce_recoveries()
                self._notices.send()
                self._update_cleanups()
                self._print_banners()
                self._notify_systemd()
                time.sleep(self._waits.poll_s)
        finally:
            self._shut_down()

    def stop(self, *_: object) -> None:
        """Make `run` end after its present round. This can serve as a signal handler."""
        self._is_stopping = True

    def _keep_running(self, child: Child) -> None:
        """Check a child, start it if it is due, and queue a notice if its subject was not failing already."""
        plan = child.plan
        fault = child.check()
        may_start = not plan.after or self._children[plan.after].is_working
        if not fault and child.is_due and may_start:
            fault = child.start()
            self._update_cleanups()
        if not fault:
            return
        log.warning("The process '%s' %s. It will be started again. Its log is %s", plan.name, fault, child.log)
        if plan.subject not in self._failing:
            self._failing.add(plan.subject)
            remedy = f"It is restarted until it works. If no recovery follows, read data/logs/{child.log.name}."
            self._notices.add(plan.subject, f"Its process {fault}. {plan.effect} {remedy}")

    def _announce_recoveries(self) -> None:
        """Queue a recovery for each failing subject whose children all work steadily again."""
        unsteady = {child.plan.subject for child in self._children.values() if not child.is_steady}
        for subject in sorted(self._failing - unsteady):
            log.info("Recovered: %s", subject)
            self._failing.remove(subject)
            self._notices.add(subject, None)

    def _sessions(self) -> list[int]:
        """Return the session id of each running process. Each leads its own session, so that is its process id."""
        processes = [*(child.process for child in self._children.values()), self._notices.process]
        return [process.pid for process in processes if process]

    def _update_cleanups(self) -> None:
        for cleanup in self._cleanups:
            with suppress(OSError):  # no process can be started now, and the next round tries again
                cleanup.cover(self._sessions())

    def _print_banners(self) -> None:
        """Print the servers' addresses together once all work, but do not wait for a server that is failing."""
        if all(child.is_working or child.plan.subject in self._failing for child in self._unprinted):
            for child in [child for child in self._unprinted if child.is_working]:
                self._unprinted.remove(child)
                with suppress(OSError):  # nobody reads the output any more
                    print(child.plan.banner, flush=True)

    def _notify_systemd(self) -> None:
        if not self._is_ready and all(child.is_working for child in self._children.values() if child.plan.is_vital):
            self._is_ready = True
            systemd.sd_notify("READY=1")
        systemd.sd_notify("WATCHDOG=1")

    def _shut_down(self) -> None:
        """Stop the children, send the notices that still wait, and let the cleanup processes end."""
        log.info("Stopping")
        systemd.sd_notify("STOPPING=1")
        deadline = time.monotonic() + self._waits.stop_s
        processes = [child.process for child in self._children.values() if child.process]
        stop_sessions([process.pid for process in processes], self._waits.stop_s)
        for process in processes:
            process.poll()
        self._children.clear()
        while not self._notices.is_empty and time.monotonic() < deadline:
            self._notices.send()
            self._update_cleanups()
            time.sleep(self._waits.poll_s)
        self._update_cleanups()
        for cleanup in self._cleanups:
            cleanup.close()


def main(plan_json: str) -> None:
    """Supervise a plan until SIGINT, SIGTERM or SIGHUP."""
    logging.basicConfig(format="%(asctime)s  %(message)s", datefmt="%H:%M:%S", level=logging.INFO)
    supervisor = Supervisor(Plan.from_json(plan_json))
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, supervisor.stop)
    supervisor.run()


if __name__ == "__main__":
    main(sys.argv[1])
