"""Draw docs/forecast.png, the figure of docs/explanation.md, from the tutorial's simulated farm.

Follow docs/tutorial.md up to its first run. Then, in the checkout: python docs/_site/draw_forecast.py north
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from PIL import Image

from ramp_pipeline.api import Project

ISSUE_TIME = pd.Timestamp("2024-03-20T18:00Z")
WEATHER_DELAY = pd.Timedelta("4h")
FIRST_HOUR, LAST_HOUR = -12, 36
N_SCENARIOS_SHOWN = 15
FIGURE = Path(__file__).parents[1] / "forecast.png"
BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"


def hours_ahead(times):
    return (pd.to_datetime(times, utc=True) - ISSUE_TIME) / pd.Timedelta("1h")


def read_scenarios(folder):
    """Return the total's scenario table, as `ramp forecast --scenarios` writes it."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "scenarios.csv")
        options = ["--project", folder, "--at", ISSUE_TIME.isoformat(), "--target", "total", "--scenarios", path]
        subprocess.run(["ramp", "forecast", *options], check=True)
        return pd.read_csv(path)


def draw_weather(axes, folder):
    weather = pd.read_csv(folder / "weather.csv", parse_dates=["issue_time"])
    arrived = weather[weather["issue_time"] + WEATHER_DELAY <= ISSUE_TIME]
    previous, newest = [run for _, run in arrived.groupby("issue_time")][-2:]
    axes.plot(hours_ahead(newest["valid_time"]), newest["wind_speed"], color=BLUE, label="Newest run")
    axes.plot(hours_ahead(previous["valid_time"]), previous["wind_speed"], ":", color=BLUE, label="The run before")
    axes.set_title("1. The weather runs that have arrived", loc="left")
    axes.set_ylabel("Wind, m/s")


def draw_power(axes, folder, forecast):
    leads = hours_ahead(forecast["valid_time"])
    axes.fill_between(leads, forecast["q05_mw"], forecast["q95_mw"], color=BLUE, alpha=0.13, lw=0, label="5% to 95%")
    scenarios = read_scenarios(folder).pivot(index="valid_time", columns="scenario", values="power_mw")
    shown = scenarios.iloc[:, :N_SCENARIOS_SHOWN]
    lines = axes.plot(hours_ahead(shown.index), shown, color=BLUE, alpha=0.35, lw=0.6)
    lines[0].set_label(f"{N_SCENARIOS_SHOWN} of {scenarios.shape[1]} scenarios")
    axes.plot(leads, forecast["power_mw"], color=BLUE, lw=2.5, label="Expected path")

    meter = pd.read_csv(folder / "meter.csv")
    meter = meter.assign(hour=hours_ahead(meter["time"]))
    known = meter[meter["hour"].between(FIRST_HOUR, 0)]
    later = meter[meter["hour"].between(0, LAST_HOUR)]
    axes.plot(known["hour"], known["power_mw"], color="black", label="Readings")
    axes.plot(later["hour"], later["power_mw"], "--", color="black", lw=1, label="What happened")
    axes.set_title("2. The expected path, and scenarios around it", loc="left")
    axes.set_ylabel("Power, MW")


def draw_probabilities(axes, forecast):
    leads = hours_ahead(forecast["valid_time"])
    for direction, color in (("down", ORANGE), ("up", GREEN)):
        percent = 100 * forecast[f"{direction}_probability"]
        axes.plot(leads, percent, color=color, label=f"{direction.capitalize()} ramp")
        alerts = forecast[f"{direction}_alert"]
        axes.fill_between(leads, percent, where=alerts, color=color, alpha=0.3, lw=0, label="Its alert")
    axes.set_title("3. The share of scenarios that swung by over 30% of capacity in the last 6 h", loc="left")
    axes.set_ylabel("Probability, %")
    axes.set_xlabel("Hours from the issue time")


def main(folder):
    forecast = Project(folder).forecast(ISSUE_TIME, target="total")
    figure, panels = plt.subplots(3, sharex=True, figsize=(9, 6.8), height_ratios=[1, 2, 1.1], layout="constrained")
    draw_weather(panels[0], folder)
    draw_power(panels[1], folder, forecast)
    draw_probabilities(panels[2], forecast)
    for axes in panels:
        axes.axvline(0, color="grey", lw=0.8)
        axes.set_xlim(FIRST_HOUR, LAST_HOUR)
        axes.set_xticks(range(FIRST_HOUR, LAST_HOUR + 1, 6))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.suptitle("One forecast for a simulated farm of 110 MW", fontweight="bold")
    figure.savefig(FIGURE, dpi=130)
    # A palette makes the file about a third of the size.
    Image.open(FIGURE).convert("RGB").quantize(128).save(FIGURE, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
