"""The public weather services that `provider` can name, with their schedules, variables and licences."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta

_HOUR = timedelta(hours=1)
_DYNAMICAL = "through dynamical.org, under CC BY 4.0"
_WIND_100M = ("wind_u_100m", "wind_v_100m")
_WIND_10M = ("wind_u_10m", "wind_v_10m")


@dataclass(frozen=True)
class Region:
    """Where a regional model has data, as bounds in degrees north and east."""

    name: str
    south: float
    north: float
    west: float
    east: float

    def contains(self, latitude: float, longitude: float) -> bool:
        signed_longitude = (longitude + 180) % 360 - 180
        return self.south <= latitude <= self.north and self.west <= signed_longitude <= self.east


@dataclass(frozen=True)
class Provider:
    """The facts about one weather model that are needed before anything is fetched from it."""

    first_day: date
    """The first day in its archive of runs."""
    run_every: timedelta
    delay: timedelta
    """How long after its issue time a run is usually available."""
    variables: tuple[str, ...]
    """The variables to fetch by default, in the service's own names."""
    leads_h: tuple[int, ...]
    """The choices for the last lead to fetch, in hours. The shortest that covers the horizon is used."""
    cell_degrees: float
    """The grid's spacing. Positions that round to the same grid point share their downloads."""
    credit: str
    """The attribution that its licence requires."""
    link: str
    caveat: str = ""
    region: Region | None = None
    """None for a global model."""
    variable_starts: Mapping[str, datetime] = field(default_factory=dict)
    """The first run of each variable that the archive did not have from its first day."""

    def first_run(self, variables: Iterable[str]) -> datetime:
        """Return the issue time from which the archive has all these variables."""
        archive_start = datetime.combine(self.first_day, time(), UTC)
        return max(self.variable_starts.get(name, archive_start) for name in variables)

    def reach(self, delay: timedelta, last_lead_h: int | None = None) -> timedelta:
        """Return how far ahead the newest available run reaches at worst, which is just before the next one arrives."""
        return (last_lead_h or self.leads_h[-1]) * _HOUR - delay - self.run_every

    def last_lead_h(self, delay: timedelta, horizon: timedelta) -> int:
        """Return the shortest of `leads_h` that always covers `horizon`, or the longest if none does."""
        return next((lead for lead in self.leads_h if self.reach(delay, lead) >= horizon), self.leads_h[-1])


PROVIDERS = {
    "gfs": Provider(
        first_day=date(2021, 5, 1),
        run_every=6 * _HOUR,
        delay=6 * _HOUR,
        variables=(*_WIND_100M, *_WIND_10M),
        leads_h=(60, 120),
        cell_degrees=0.25,
        credit=f"NOAA GFS, {_DYNAMICAL}",
        link="https://dynamical.org",
    ),
    "gefs": Provider(
        first_day=date(2020, 10, 1),
        run_every=24 * _HOUR,
        delay=7.25 * _HOUR,
        variables=_WIND_100M,
        leads_h=(81, 189),
        cell_degrees=0.25,
        credit=f"NOAA GEFS, {_DYNAMICAL}",
        link="https://dynamical.org",
    ),
    "aifs": Provider(
        first_day=date(2024, 4, 1),
        run_every=6 * _HOUR,
        delay=6.5 * _HOUR,
        variables=_WIND_100M,
        leads_h=(66, 186),
        cell_degrees=0.25,
        credit=f"ECMWF AIFS, {_DYNAMICAL} and ECMWF's terms of use",
        link="https://dynamical.org",
        variable_starts=dict.fromkeys(_WIND_100M, datetime(2025, 2, 24, 6, tzinfo=UTC)),
    ),
    "aifs-ensemble": Provider(
        first_day=date(2025, 7, 2),
        run_every=6 * _HOUR,
        delay=7.75 * _HOUR,
        variables=_WIND_100M,
        leads_h=(66, 186),
        cell_degrees=0.25,
        credit=f"ECMWF AIFS ENS, {_DYNAMICAL} and ECMWF's terms of use",
        link="https://dynamical.org",
    ),
    "ecmwf-ensemble": Provider(
        first_day=date(2024, 4, 1),
        run_every=24 * _HOUR,
        delay=9 * _HOUR,
        variables=_WIND_100M,
        leads_h=(81, 144),
        cell_degrees=0.25,
        credit=f"ECMWF IFS ENS, {_DYNAMICAL} and ECMWF's terms of use",
        link="https://dynamical.org",
    ),
    "hrrr": Provider(
        first_day=date(2018, 7, 13),
        run_every=6 * _HOUR,
        delay=2.25 * _HOUR,
        variables=("wind_u_80m", "wind_v_80m", *_WIND_10M),
        leads_h=(48,),
        cell_degrees=0.02,
        credit=f"NOAA HRRR, {_DYNAMICAL}",
        link="https://dynamical.org",
        # Its grid is a Lambert projection. These bounds hold the part of it that covers the states' land.
        region=Region("the contiguous United States", south=24.5, north=49.5, west=-125, east=-66.9),
    ),
    "icon-eu": Provider(
        first_day=date(2026, 2, 10),
        run_every=6 * _HOUR,
        delay=4.25 * _HOUR,
        variables=_WIND_10M,
        leads_h=(60, 120),
        cell_degrees=0.0625,
        credit=f"DWD ICON-EU, {_DYNAMICAL}",
        link="https://dynamical.org",
        region=Region("Europe", south=29.5, north=70.5, west=-23.5, east=62.5),
    ),
    "open-meteo": Provider(
        first_day=date(2024, 11, 12),
        run_every=6 * _HOUR,
        delay=7 * _HOUR,
        variables=("wind_speed_100m", "wind_direction_100m"),
        leads_h=(61, 144),
        cell_degrees=0.02,
        credit="ECMWF IFS, from Open-Meteo.com, under CC BY 4.0",
        link="https://open-meteo.com",
        caveat="its free tier is not for commercial use",
    ),
}
