"""A control room that is given made-up forecasts and readings, hour by hour."""

import json

import numpy as np
import pandas as pd

from ramp_pipeline.alerts.announcer import open_announcer, read_alerts
from ramp_pipeline.alerts.forecast_notices import announce
from ramp_pipeline.alerts.sending import deliver
from ramp_pipeline.chain.episode_table import episode_table
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.history.past import History
from ramp_pipeline_tests.fleets import HOUR, SPLIT, make_config

CAPACITY_MW = 100.0
LEADS = np.arange(1, 73)


def at(hour):
    return SPLIT + hour * HOUR


class NightShift:
    """Hours count from `SPLIT`. The rule is a change of over 30 MW in 6 h."""

    def __init__(self, root, server, **channel):
        self.root, self.server, self.config = root, server, make_config()
        self.pager = {"service": "pagerduty", "url": server.url, "secret_env": "ROUTING_KEY", **channel}
        self.power = pd.Series(0.1, pd.date_range(at(-48), at(400), freq="h"))
        self.configure()

    def configure(self, **delivery):
        self.config = self.config.model_copy(update={"delivery": Delivery(**{"channels": [self.pager], **delivery})})

    def announcer(self):
        return open_announcer(self.root, self.config)

    def forecast(self, hour, *spans, probability=0.6, size_mw=50, status="ok", delay_h=0, has_readings=True):
        """Each span is the first and the last hour of an up ramp's alerts."""
        shared, hours = {"target": "total", "issue_time": at(hour), "status": status}, hour + LEADS
        spans = [(max(first, hour + 1), last) for first, last in spans if last > hour]
        alert = np.array([any(first <= each <= last for first, last in spans) for each in hours])
        leads = {"up_probability": probability * alert, "up_alert": alert, "down_probability": 0, "down_alert": False}
        table = pd.DataFrame(shared | leads | {"valid_time": list(map(at, hours)), "capacity_mw": CAPACITY_MW})
        ramp = shared | {"rule": "ramp", "direction": "up", "probability": probability, "size_mw": size_mw}
        ramp |= {"drivers": "", "duration_h": 4, "rate_mw_per_h": 9}
        times = [{"start": at(a - 1), "first_valid_time": at(a), "last_valid_time": at(b)} for a, b in spans]
        measured = self.power.where(self.power.index <= at(hour - delay_h))[at(hour - 48) : at(hour)].to_frame("total")
        past = History(HOUR, measured, measured, measured.assign(total=CAPACITY_MW), ()) if has_readings else None
        with self.announcer() as announcer:
            announce(announcer, self.config, table, episode_table([ramp | each for each in times]), None, past)
        return self.deliver(hour)

    def deliver(self, hour):
        """The events that PagerDuty gets now."""
        before = len(self.server.requests)
        deliver(self.root, self.config.delivery, at(hour))
        return [event.get("event_action") for event in self.events[before:]]

    @property
    def events(self):
        return [json.loads(request.body) for request in self.server.requests]

    @property
    def open_incidents(self):
        last = {
            each["dedup_key"]: each["event_action"] for each in self.events if each["event_action"] != "acknowledge"
        }
        return [key for key, action in last.items() if action == "trigger"]

    @property
    def filed(self):
        return [json.loads(line)["action"] for line in (self.root / self.config.delivery.file).read_text().splitlines()]

    def last(self, action):
        return read_alerts(self.root).query("action == @action").iloc[-1]
