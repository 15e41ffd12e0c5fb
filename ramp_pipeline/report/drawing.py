"""What every chart shares: its look, its time axis, and becoming an image inside the page."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import matplotlib
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, GREY, BLUE, ORANGE = "#1b2430", "#667085", "#0b63b0", "#b8500a"
RED, PURPLE, GREEN = "#a3200f", "#6b3fa0", "#1a6b3c"
PAPER, GRID, SHADE, FAINT = "#ffffff", "#e8ebf0", "#f4f5f7", "#b6bdc9"
SIDES = {"up": ("^", BLUE), "down": ("v", ORANGE)}
SMALL = (3.7, 2.9)
"""In inches. It fills a phone's width at its natural size."""
_IN_THE_DARK = {
    INK: "#e8edf4",
    GREY: "#a3aebd",
    BLUE: "#6cb6ff",
    ORANGE: "#ffa657",
    RED: "#ff8f80",
    PURPLE: "#c9a7ff",
    GREEN: "#6fd698",
    PAPER: "#10151c",
    GRID: "#28313d",
    SHADE: "#19202a",
    FAINT: "#566273",
}
"""What each colour becomes in the dark theme. A chart uses no others. The page's own are in `style.css`."""
_LOOK: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ramp",
    "font.family": ["sans-serif"],
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "xtick.color": INK,
    "ytick.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.7,
    "lines.markersize": 4.5,
}


@contextmanager
def new_figure(size: tuple[float, float] = SMALL) -> Iterator[Figure]:
    """A notebook's own settings neither reach the chart nor are changed by it."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_LOOK)
        yield Figure(size, layout="constrained")


def as_image(figure: Figure) -> str:
    """A `data:` address. As an image, a chart can neither run code nor clash with the rest of the page."""
    figure.savefig(content := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    image = content.getvalue().replace(b"</style>", f"{_dark_theme()}</style>".encode(), 1)
    return f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"


def _dark_theme() -> str:
    """CSS that swaps the colours inside the image, so that one drawing serves both themes."""
    rules = (
        f'[style*="fill: {light}"],[fill="{light}"]{{fill:{dark}!important}}'
        f'[style*="stroke: {light}"]{{stroke:{dark}!important}}'
        for light, dark in _IN_THE_DARK.items()
    )
    return f"@media screen and (prefers-color-scheme: dark){{{''.join(rules)}}}"


def legend_above(figure: Figure, columns: int) -> None:
    figure.legend(loc="outside upper left", ncols=columns, borderaxespad=0.1)


def time_axis(axes: Axes, timezone: str, span: timedelta, max_ticks: int) -> None:
    """Label the local time, with the weekday."""
    zone, span_h = ZoneInfo(timezone), span / timedelta(hours=1)
    every_h = next((hours for hours in (1, 2, 3, 6, 12, 24) if span_h / hours <= max_ticks), None)
    locator = dates.HourLocator(range(0, 24, every_h), tz=zone) if every_h else dates.DayLocator(interval=2, tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.DateFormatter("%H:%M\n%a %d", zone))
