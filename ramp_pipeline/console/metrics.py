"""The project's health and its last forecast, as metrics for Prometheus."""

import pandas as pd
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from ramp_pipeline.config import TOTAL
from ramp_pipeline.console.board import View
from ramp_pipeline.ramps.rules import DIRECTIONS


def metrics_text(view: View, now: pd.Timestamp) -> bytes:
    """Return the body of `/metrics`, in Prometheus's text format."""
    registry = CollectorRegistry()

    def gauge(name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"ramp_{name}", meaning, labels, registry=registry)

    gauge("healthy", "1 where /healthz answers 200").set(not view.causes(now))
    gauge("troubles", "Alarms that have not recovered").set(len(view.state.alarms))
    gauge("failing_channels", "Channels that fail, or have refused a notice").set(len(view.failing))
    if latest := view.latest:
        gauge("forecast_age_seconds", "Since the last issue time").set((now - latest.time).total_seconds())
        gauge("faulty_feeds", "Feeds whose status is not ok").set((latest.feeds["status"] != "ok").sum())
        probability = gauge("probability", "The highest at any lead", "target", "direction")
        followed = [TOTAL, *view.project.config.delivery.followed]
        shown = latest.forecast[latest.forecast["target"].isin(followed)]
        for target, rows in shown.groupby("target"):
            for direction in DIRECTIONS:
                probability.labels(target, direction).set(rows[f"{direction}_probability"].max())
        reserve = gauge("reserve_megawatts", "The reserve to hold", "target", "direction")
        for row in latest.reserve.to_dict("records"):
            for direction in DIRECTIONS:
                reserve.labels(row["target"], direction).set(row[f"{direction}_mw"])
    return generate_latest(registry)
