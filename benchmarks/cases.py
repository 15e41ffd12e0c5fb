"""The real-data cases that the benchmarks share.

They need the publishers' files, in `../shared/data` or in the folder that `RAMP_DATA` names.
"""

import json
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from ramp_pipeline.config import Config, PowerSource, parse_section
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.past import History, RawData
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.readers.power import read_power

DATA = Path(os.environ.get("RAMP_DATA", Path(__file__).parents[2] / "shared/data"))
CAPACITY_MW = 100.0


@dataclass(frozen=True)
class Case:
    name: str
    step: str
    power: pd.DataFrame
    """Fractions of capacity, with a column for each farm."""
    weather: dict[str, pd.DataFrame]
    split: pd.Timestamp
    """Settings are chosen before this time, and final scores taken after it."""
    leads: list[int]
    """The hours at which the headline scores are taken."""

    @property
    def raw_power(self) -> dict[str, pd.DataFrame]:
        fixed = {"interval_s": int(pd.Timedelta(self.step).total_seconds()), "capacity_mw": CAPACITY_MW}
        return {
            farm: (CAPACITY_MW * power).dropna().rename("power_mw").reset_index().assign(**fixed)
            for farm, power in self.power.items()
        }

    def sources(self, farm: str) -> dict[str, pd.DataFrame]:
        """A farm's runs by source. Where it has several, a column `source` tells them apart."""
        runs = self.weather[farm]
        if "source" not in runs:
            return {"weather1": runs}
        return {str(name): own.drop(columns="source").dropna(axis=1, how="all") for name, own in runs.groupby("source")}

    def _settings(self) -> dict:
        return {"name": self.name, "step": self.step, "horizon": f"{max(self.leads)}h"}

    def config(self, **overrides) -> Config:
        farms = [
            {"name": farm, "capacity_mw": CAPACITY_MW, "power": {"files": "-"}}
            | {"weather": [{"name": name, "files": "-"} for name in self.sources(farm)]}
            for farm in self.power
        ]
        return parse_section(Config, self._settings() | {"farms": farms} | overrides)

    def history(self, config: Config) -> History:
        """The whole case, cleaned. Cut it with `.until(case.split)` to train."""
        runs = {(farm, name): own for farm in self.weather for name, own in self.sources(farm).items()}
        raw = RawData(self.raw_power, runs)
        return clean_history(config, raw, self.power.index[0], self.power.index[-1])

    def write_project(self, folder: Path, until: pd.Timestamp | None = None, tables: str = "", **settings) -> Path:
        """Write a `ramp.toml`, with `tables` appended, and CSV files of what was known at `until`."""
        until = until or self.power.index[-1]
        lines = [f"{key} = {json.dumps(value)}" for key, value in (self._settings() | settings).items()]
        (folder / "data/raw").mkdir(parents=True, exist_ok=True)
        for farm in self.weather:
            power = f"data/raw/{farm}_power.csv"
            self.power.loc[:until, farm].dropna().rename("power").to_csv(folder / power)
            lines += ["[[farms]]", f'name = "{farm}"', f"capacity_mw = {CAPACITY_MW}"]
            lines += [f'power = {{ files = "{power}", unit = "fraction" }}']
            for name, runs in self.sources(farm).items():
                weather = f"data/raw/{farm}_{name.replace('weather1', 'weather')}.csv"
                runs[runs["issue_time"] <= until].to_csv(folder / weather, index=False)
                lines += ["[[farms.weather]]", f'name = "{name}"', f'files = "{weather}"']
        (folder / "ramp.toml").write_text("\n".join([*lines, tables, ""]))
        return folder


def _hours(numbers: pd.Series) -> pd.Series:
    return pd.to_datetime(numbers.astype(str), format="%Y%m%d%H", utc=True).dt.as_unit("us")


def gefcom(last_day: str = "2010-12-31") -> Case:
    """GEFCom2012's seven farms. After 2010 the power has a 48 h gap every 84 h."""
    measured = pd.read_csv(DATA / "gefcom2012/train.csv")
    power = measured.set_index(_hours(measured.pop("date")).rename("time")).loc[:last_day]
    power.columns = power.columns.str.replace("wp", "wf")
    weather = {}
    for farm in power:
        table = pd.read_csv(DATA / f"gefcom2012/windforecasts_{farm}.csv").dropna()
        issued = _hours(table["date"])
        times = pd.DataFrame({"issue_time": issued, "valid_time": issued + table["hors"] * pd.Timedelta("1h")})
        weather[farm] = times.join(table[["u", "v", "ws"]])[issued <= power.index[-1]]
    return Case(
        "gefcom", "1h", power.asfreq("h"), weather, pd.Timestamp("2010-07-01", tz="UTC"), [6, 12, 18, 24, 30, 36]
    )


def elia() -> Case:
    """Belgium, 2018 to 2020. Elia's day-ahead power forecast, taken as out at noon, is the weather."""
    zone, books = "Europe/Brussels", sorted((DATA / "elia/2018-2020").glob("*.xls"))
    sheet = pd.concat(pd.read_excel(book, skiprows=5, engine="calamine") for book in books)
    starts = pd.DatetimeIndex(pd.to_datetime(sheet["DateTime"], dayfirst=True)).tz_localize(zone, ambiguous="infer")
    columns = {"Measured & upscaled [MW]": "belgium", "Day-ahead forecast (11h00) [MW]": "vendor"}
    megawatts = sheet[list(columns)].rename(columns=columns).apply(pd.to_numeric, errors="coerce")
    fractions = megawatts / sheet[["Monitored Capacity [MW]"]].to_numpy(float)
    ends = (starts.tz_convert("UTC") + pd.Timedelta("15min")).ceil("30min").as_unit("us").rename("time")
    halves = fractions.groupby(ends).mean()
    days = (halves.index - pd.Timedelta("1s")).tz_convert(zone).tz_localize(None).floor("D")
    issued = (days - pd.Timedelta("12h")).tz_localize(zone).tz_convert("UTC").as_unit("us")
    runs = pd.DataFrame({"issue_time": issued, "valid_time": halves.index, "vendor": halves["vendor"].to_numpy()})
    power, split = halves[["belgium"]].clip(0, 1), pd.Timestamp("2020-01-01", tz="UTC")
    return Case("elia", "30min", power, {"belgium": runs.dropna()}, split, [3, 6, 9, 12])


def from_tables(name: str, step: str, split: str, leads: list[int]) -> Case:
    power, runs = (pd.read_parquet(DATA / "tables" / name / f"{table}.parquet") for table in ("power", "weather"))
    weather = {str(farm): own.drop(columns="farm").sort_values(RUN_KEYS) for farm, own in runs.groupby("farm")}
    return Case(name, step, power.rename_axis("time"), weather, pd.Timestamp(split, tz="UTC"), leads)


CASES = {
    "gefcom": gefcom,
    "elia": elia,
    "gefcom2014": partial(from_tables, "gefcom2014", "1h", "2012-09-01", [3, 6, 9, 12]),
    "finland": partial(from_tables, "finland", "1h", "2025-09-01", [3, 6, 12, 24]),
    "longyuan": partial(from_tables, "longyuan", "15min", "2022-07-01", [3, 6, 9, 12]),
    "finland2026": partial(from_tables, "finland2026", "1h", "2026-01-01", [3, 6, 12, 24]),
    "longyuan9": partial(from_tables, "longyuan9", "15min", "2022-07-01", [3, 6, 9, 12]),
    "korea": partial(from_tables, "korea", "1h", "2024-01-01", [3, 6, 9, 12]),
}
# Several weather models, and an ensemble. Their farms are scored one by one.
RICH_CASES = {
    "cnr": partial(from_tables, "cnr", "1h", "2018-10-01", [3, 6, 9, 12]),
    "mseps": partial(from_tables, "mseps", "1h", "2021-08-01", [3, 6, 9, 12]),
}


def load_case(name: str) -> Case:
    return (CASES | RICH_CASES)[name]()


def elia_quarter_hours(pattern: str, column: str) -> pd.Series:
    """Belgium's output as a fraction of capacity, every 15 minutes, from the workbooks that `pattern` matches."""
    source = PowerSource(
        files="-", column=column, capacity_column="Monitored Capacity [MW]", timezone="Europe/Brussels", stamp="start"
    )
    rows = pd.concat(
        read_power(path, source, 1, pd.Timedelta("15min")) for path in sorted(DATA.glob(f"elia/{pattern}"))
    )
    rows = rows.drop_duplicates("time", keep="last").set_index("time").sort_index()
    return (rows["power_mw"] / rows["capacity_mw"]).clip(0, 1).asfreq("15min")
