"""What every chart shares: its colours and style, its time axis, and its conversion to an image inside the page."""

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
"""The marker and the colour of each direction of ramp."""
SMALL = (3.7, 2.9)
"""The default size of a chart, in inches. It fills a phone's width at its natural size."""
_IMAGE_PREFIX = "data:image/svg+xml;base64,"
_DARK_COLOURS = {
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
_STYLE: dict[Any, Any] = {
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
    """Yield an empty figure in the report's style. A notebook's Matplotlib settings are neither used nor changed."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield Figure(size, layout="constrained")


def as_image(figure: Figure) -> str:
    """Return the figure as the `data:` address of an SVG image.

    As an image, a chart can neither run code nor clash with the rest of the page.
    """
    buffer = io.BytesIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(buffer, format="svg", metadata=no_metadata)
    svg = buffer.getvalue().replace(b"</style>", f"{_dark_theme()}</style>".encode(), 1)
    return _IMAGE_PREFIX + base64.b64encode(svg).decode()


def svg_of(image: str) -> str:
    """Return the SVG document inside an address from `as_image`."""
    return base64.b64decode(image.removeprefix(_IMAGE_PREFIX)).decode()


def _dark_theme() -> str:
    """Return CSS that swaps the colours inside the image, so that one drawing serves both themes."""
    rules = (
        f'[style*="fill: {light}"],[fill="{light}"]{{fill:{dark}!important}}'
        f'[style*="stroke: {light}"]{{stroke:{dark}!important}}'
        for light, dark in _DARK_COLOURS.items()
    )
    return f"@media screen and (prefers-color-scheme: dark){{{''.join(rules)}}}"


def legend_above(figure: Figure, columns: int) -> None:
    """Add one legend for all of the figure's panels, above them."""
    figure.legend(loc="outside upper left", ncols=columns, borderaxespad=0.1)


def tick_spacing_h(span: timedelta, max_ticks: int) -> int | None:
    """Return the smallest round number of hours that cuts `span` into at most `max_ticks`, or None if 24 is too few."""
    span_h = span / timedelta(hours=1)
    return next((hours for hours in (1, 2, 3, 6, 12, 24) if span_h / hours <= max_ticks), None)


def time_axis(axes: Axes, timezone: str, span: timedelta, max_ticks: int) -> None:
    """Label the x axis, which covers `span`, with local times and weekdays at about `max_ticks` round hours."""
    zone = ZoneInfo(timezone)
    every_h = tick_spacing_h(span, max_ticks)
    locator = dates.HourLocator(range(0, 24, every_h), tz=zone) if every_h else dates.DayLocator(interval=2, tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.DateFormatter("%H:%M\n%a %d", zone))
