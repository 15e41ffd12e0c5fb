"""The public weather services that `provider` can name: what a project must know of each before it fetches."""

from dataclasses import dataclass
from datetime import date, timedelta

_HOUR = timedelta(hours=1)
_DYNAMICAL = "through dynamical.org, under CC BY 4.0"


@dataclass(frozen=True)
class Provider:
    first_day: date
    """Of its archive of true runs."""
    run_every: timedelta
    delay: timedelta
    variables: tuple[str, ...]
    leads_h: tuple[int, ...]
    """The last lead to ask for: the first of these that covers the horizon."""
    cell_degrees: float
    """Positions that round to one multiple of this share their downloads."""
    credit: str
    link: str
    caveat: str = ""

    def reach(self, delay: timedelta, last_lead_h: int | None = None) -> timedelta:
        """How far ahead some run always reaches."""
        return (last_lead_h or self.leads_h[-1]) * _HOUR - delay - self.run_every

    def last_lead_h(self, delay: timedelta, horizon: timedelta) -> int:
        return next((lead for lead in self.leads_h if self.reach(delay, lead) >= horizon), self.leads_h[-1])


PROVIDERS = {
    "gfs": Provider(
        first_day=date(2021, 5, 1),
        run_every=6 * _HOUR,
        delay=6 * _HOUR,
        variables=("wind_u_100m", "wind_v_100m", "wind_u_10m", "wind_v_10m"),
        leads_h=(60, 120),
        cell_degrees=0.25,
        credit=f"NOAA GFS, {_DYNAMICAL}",
        link="https://dynamical.org",
    ),
    "ecmwf-ensemble": Provider(
        first_day=date(2024, 4, 1),
        run_every=24 * _HOUR,
        delay=9 * _HOUR,
        variables=("wind_u_100m", "wind_v_100m"),
        leads_h=(81, 144),
        cell_degrees=0.25,
        credit=f"ECMWF IFS ENS, {_DYNAMICAL} and ECMWF's terms of use",
        link="https://dynamical.org",
    ),
    "hrrr": Provider(
        first_day=date(2018, 7, 13),
        run_every=6 * _HOUR,
        delay=2.25 * _HOUR,
        variables=("wind_u_80m", "wind_v_80m", "wind_u_10m", "wind_v_10m"),
        leads_h=(48,),
        cell_degrees=0.02,
        credit=f"NOAA HRRR, {_DYNAMICAL}",
        link="https://dynamical.org",
        caveat="United States only",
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
