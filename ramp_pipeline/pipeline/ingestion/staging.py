"""Take in the user's files. Each is parsed once, and kept as Parquet until it, its settings or its reader change."""

import logging
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ramp_pipeline.config import Config, Farm, PowerSource, WeatherSource
from ramp_pipeline.config.outage_source import OPERATOR, OutageSource, operator_file
from ramp_pipeline.errors import FeedError, InputError, RampError
from ramp_pipeline.fetching.readings import as_stored, power_folder
from ramp_pipeline.fetching.stored_outages import outage_files, read_fetched_outages
from ramp_pipeline.fetching.weather_request import WeatherRequest
from ramp_pipeline.months import JUST_BEFORE, numbered_months
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed, Intake, OutageFeed, StagedFile
from ramp_pipeline.pipeline.ingestion.turbine_months import sum_turbines
from ramp_pipeline.quality.listed_periods import apply_periods
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.intervals import require_finer
from ramp_pipeline.readers.joining import POSITION, refuse_mixed_files
from ramp_pipeline.readers.nwp.points import place_name
from ramp_pipeline.readers.outage_amounts import capacity_for_outages
from ramp_pipeline.readers.outage_frames import FRAMES, frames_folder
from ramp_pipeline.readers.outage_rows import read_outages, source_name
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.unfinished import is_unfinished, whole_lines
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline.storage.files import atomic, file_fingerprint, fingerprint, fingerprints_by, read_json, write_json
from ramp_pipeline.storage.locks import lock, try_lock
from ramp_pipeline.storage.tables import as_arrow

log = logging.getLogger(__name__)
_READ_ATTEMPTS, _REST_S = 10, 0.5
_GROUP_ROWS = 8192  # The least that is read at a time.
_NOT_FOR_READING = {"files", "name", "delay", "trusted"}


@dataclass(frozen=True)
class _Reading:
    """How one file is parsed."""

    path: Path
    settings: str
    """The fingerprint of all that bears on its rows, but for its content."""
    parse: Callable[[Path], pd.DataFrame]
    is_users: bool = True
    """A download, by contrast, is never seen half written."""


def take_in(root: Path, config: Config) -> Intake:
    """Parse what is new or changed. A file that cannot be read keeps its earlier rows, and is a fault."""
    folder = root / "data" / "intake"
    with lock(folder.parent, "intake"):
        saved, measured = read_json(folder / "files.json"), measuring_sources(root, config.farms)
        faults: dict[Feed | OutageFeed, RampError] = {}
        code = code_fingerprint("parsed_files")

        def stage(feed: Feed | OutageFeed, list_readings: Callable[[], list[_Reading]]) -> list[StagedFile]:
            known = [StagedFile(**file) for file in saved.get(str(feed), [])]
            staged = [file for file in known if _is_whole(folder, file)]
            try:
                staged, errors = _stage_feed(root, config, feed, list_readings(), staged, code)
            except InputError as error:
                errors = [error]
            if feed.kind == "outages":
                errors += [_bad_outages(file) for file in staged if file.facts["set_aside"]]
            if errors:
                more = f" {len(errors) - 1} more of its files cannot be read." if errors[1:] else ""
                faults[feed] = FeedError(f"The {feed.kind} of '{feed.farm}': {errors[0]}{more}")
            return staged

        files, outage_files = {}, {}
        for farm in config.farms:
            files[Feed(farm.name)] = stage(Feed(farm.name), partial(_power, root, config, farm))
            for name, source in farm.sources.items():
                feed = Feed(farm.name, name)
                files[feed] = stage(feed, partial(_weather, root, config, source, measured))
        for outage_feed, list_readings in _outage_feeds(root, config):
            outage_files[outage_feed] = stage(outage_feed, list_readings)
        listing = {str(feed): list(map(vars, staged)) for feed, staged in (*files.items(), *outage_files.items())}
        turbine_notes = {}
        for farm in config.farms:
            feed, entry = Feed(farm.name), f"{farm.name}//sums"
            if any(file.facts.get("summing") for file in files[feed]):
                known = [file for each in saved.get(entry, []) if _is_whole(folder, file := StagedFile(**each))]
                files[feed], turbine_notes[feed] = _with_turbines_summed(folder, farm, files[feed], known, code)
                listing[entry] = [vars(file) for file in files[feed] if file.state]
        if listing != saved:
            write_json(folder / "files.json", listing)
    return Intake(folder, files, faults, outage_files, turbine_notes)


def _with_turbines_summed(
    folder: Path, farm: Farm, files: list[StagedFile], known: list[StagedFile], code: str
) -> tuple[list[StagedFile], list[str]]:
    """The farm's files, with each source's turbine files replaced by their monthly sums; and the notes on those."""
    found, notes = [], []
    for source in sorted({file.facts.get("source", 0) for file in files}):
        own = [file for file in files if file.facts.get("source", 0) == source]
        found += [file for file in own if not file.facts.get("summing")]
        if turbines := [file for file in own if file.facts.get("summing")]:
            keep = partial(_keep, folder, Feed(farm.name))
            sums, own_notes = sum_turbines(Intake(folder, {}, {}), farm, turbines, known, keep, code)
            found += sums
            notes += own_notes
    return found, notes


def reading_keys(source: PowerSource | WeatherSource | OutageSource) -> tuple[object, ...]:
    """A key that is written out overrules the file, even where it has the default's value."""
    return source.model_dump(mode="json", exclude=_NOT_FOR_READING), source.is_set("timezone"), source.is_set("stamp")


def _bad_outages(file: StagedFile) -> InputError:
    """The reader's reason, with the file's whole path: many farms have an `outages.csv`."""
    return InputError(file.facts["reason"].replace(Path(file.path).name, file.path, 1))


def measuring_sources(root: Path, farms: Sequence[Farm]) -> dict[Path, list[PowerSource]]:
    """For each file of measured power, the sources that read it."""
    found = defaultdict(list)
    for farm in farms:
        for source in farm.power_sources:
            with suppress(InputError):  # its own feed reports that
                for path in find_files(root, source.files):
                    found[path.resolve()].append(source)
    return dict(found)


def drop_unused(data: Path) -> None:
    """Delete parsed copies of files that have since changed, unless a build may still be reading them."""
    folder = data / "intake"
    with try_lock(data, "build") as idle, lock(data, "intake"):
        used = {file["key"] for files in read_json(folder / "files.json").values() for file in files}
        for copy in folder.glob("*.parquet") if idle else ():
            if copy.stem not in used:
                copy.unlink()


def _is_whole(folder: Path, file: StagedFile) -> bool:
    copy = folder / f"{file.key}.parquet"
    return copy.exists() and copy.stat().st_size == file.size


def watched_files(root: Path, config: Config) -> set[Path]:
    """Every file that some feed reads."""
    readings = (
        reading
        for farm in config.farms
        for own in (_power(root, config, farm), *(_weather(root, config, source, {}) for source in farm.weather))
        for reading in own
    )
    outages = (reading for _, list_readings in _outage_feeds(root, config) for reading in list_readings())
    return {reading.path for reading in (*readings, *outages)}


def _power(root: Path, config: Config, farm: Farm) -> list[_Reading]:
    def parse(source: PowerSource, number: int, path: Path) -> pd.DataFrame:
        rows = read_power(path, source, farm.capacity_mw, config.step)
        require_finer(rows, config.step, path.name)
        facts = replace(Facts.of(rows), source=number)
        return facts.attach(rows if source.sum_over else apply_periods(rows, farm, source.is_share_of_capacity))

    readings, own = [], farm.model_dump(include={"capacity_mw", "capacity_changes", "curtailed"})
    for number, given in enumerate(farm.power_sources):
        source = as_stored(given) if given.is_fetched else given
        paths = power_folder(root / "data", given).files() if given.is_fetched else find_files(root, given.files)
        settings = fingerprint(reading_keys(source), own, config.step, number)
        readings += [_Reading(path, settings, partial(parse, source, number), not given.is_fetched) for path in paths]
    return readings


def _weather(
    root: Path, config: Config, source: WeatherSource, measured: Mapping[Path, list[PowerSource]]
) -> list[_Reading]:
    if source.is_fetched:
        request = WeatherRequest.of(source, config.horizon)
        places = {place_name(*cell): request.folder(root / "data", cell) for cell in request.cells(source)}
        return [
            _Reading(path, place, partial(_read_downloaded, place), False)
            for place, folder in places.items()
            for path in folder.files()
        ]
    own = fingerprint(reading_keys(source))

    def reading(path: Path) -> _Reading:
        power = measured.get(path.resolve(), [])
        settings = fingerprint(own, [(each.column, each.where) for each in power])
        return _Reading(path, settings, lambda readable: read_weather(readable, source, power))

    return list(map(reading, find_files(root, source.files)))


def _read_downloaded(place: str, path: Path) -> pd.DataFrame:
    rows = read_weather(path, WeatherSource(files=path.name))
    return replace(Facts.of(rows), labels={POSITION: place}).attach(rows)


def _outage_feeds(root: Path, config: Config) -> Iterator[tuple[OutageFeed, Callable[[], list[_Reading]]]]:
    """Each farm's outage sources, then its DataFrames and the operator's file; each with what lists its files."""
    has_frames = (root / frames_folder("any", "outages")).parents[1].is_dir()
    has_marks = (root / operator_file("any")).parent.is_dir()
    for farm in config.farms:
        sources = {source_name(position): source for position, source in enumerate(farm.outages, 1)}
        if has_frames and any((root / frames_folder(farm.name, "outages")).glob("[0-9]*.parquet")):
            sources[FRAMES] = OutageSource(files=frames_folder(farm.name, "outages"))
        if has_marks and (root / operator_file(farm.name)).is_file():
            sources[OPERATOR] = OutageSource(files=operator_file(farm.name))
        for name, source in sources.items():
            yield OutageFeed(farm.name, name, source.notice), partial(_outages, root, farm, name, source)


def _outages(root: Path, farm: Farm, name: str, source: OutageSource) -> list[_Reading]:
    capacity_mw = capacity_for_outages(farm)
    own = farm.model_dump(include={"capacity_changes"})
    settings = fingerprint(reading_keys(source), own, capacity_mw, name)
    read = read_fetched_outages if source.is_fetched else read_outages
    parse = partial(read, source=source, capacity_mw=capacity_mw, capacity_changes=farm.capacity_changes, name=name)
    paths = outage_files(root / "data", source) if source.is_fetched else find_files(root, source.files)
    return [_Reading(path, settings, parse, name != OPERATOR and not source.is_fetched) for path in paths]


def _stage_feed(
    root: Path, config: Config, feed: Feed | OutageFeed, readings: list[_Reading], known: list[StagedFile], code: str
) -> tuple[list[StagedFile], list[InputError]]:
    by_stamp, by_key = {file.stamp: file for file in known}, {file.key: file for file in known}

    def stage(reading: _Reading) -> StagedFile:
        path, name = reading.path, os.path.relpath(reading.path, root)
        # The name may be its issue time.
        settings = (reading.settings, path.name, code)
        for _ in range(_READ_ATTEMPTS):
            stamp = file_stamp(path, name, settings)
            if stamp in by_stamp:
                return by_stamp[stamp]
            # A file that has only just changed may be half written. The stamp is checked again after reading.
            rest_s = _REST_S if reading.is_users else 0
            time.sleep(min(max(path.stat().st_ctime + rest_s - time.time(), 0), rest_s))
            is_cut = is_unfinished(path, config.schedule.settle)
            # With no stamp, it is looked at again next time, when it may have come to rest.
            kept_stamp = "" if is_cut else stamp
            if is_cut:
                log.warning("%s may still be being written, so its last line is left for later", name)
            with whole_lines(path) if is_cut else nullcontext(path) as readable:
                key = fingerprint(file_fingerprint(readable), settings)
                if key in by_key:
                    return replace(by_key[key], path=name, stamp=kept_stamp)
                log.log(logging.INFO if reading.is_users else logging.DEBUG, "Reading %s from %s", feed.kind, name)
                rows = reading.parse(readable)
            if stamp == file_stamp(path, name, settings):
                return _keep(root / "data" / "intake", feed, rows, name, kept_stamp, key)
        raise InputError(f"{name} keeps changing while it is read. Try again once it has been written.")

    by_path, staged, errors = {file.path: file for file in known}, [], []
    for reading in readings:
        earlier = by_path.pop(os.path.relpath(reading.path, root), None)
        try:
            staged.append(stage(reading))
        except InputError as error:
            errors.append(error)
            staged += [earlier] if earlier else []
    refuse_mixed_files([file.extent for file in staged if file.facts.get("labels") or file.facts.get("origins")])
    return _rotated(root, config, by_path.values()) + staged, errors


def _rotated(root: Path, config: Config, unlisted: Iterable[StagedFile]) -> list[StagedFile]:
    """Of the files that are gone, those whose rows are kept."""
    gone = [file for file in unlisted if not (root / file.path).exists()]
    for file in () if config.keep_rotated else gone:
        count = pq.read_metadata(root / "data" / "intake" / f"{file.key}.parquet").num_rows
        remedy = "To keep such rows, set keep_rotated = true in ramp.toml"
        log.warning(
            "%s is gone, and its %d rows go with it, unless another file has them. %s", file.path, count, remedy
        )
    return gone if config.keep_rotated else []


def file_stamp(path: Path, *more: object) -> str:
    """Changes whenever the file does, even if its time of modification is put back."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the file and its permissions.") from None
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} cannot be opened. Check its permissions.")
    return fingerprint(status.st_size, status.st_mtime_ns, status.st_ctime_ns, *more)


def _keep(folder: Path, feed: Feed | OutageFeed, rows: pd.DataFrame, name: str, stamp: str, key: str) -> StagedFile:
    facts, rows.attrs, copy = Facts.of(rows), {}, folder / f"{key}.parquet"
    if isinstance(feed, OutageFeed):  # always read whole, so not by month
        with atomic(copy) as scratch:
            pq.write_table(as_arrow(rows), scratch)
        return StagedFile(name, stamp, key, copy.stat().st_size, {}, list(rows.columns), "", "", asdict(facts))
    times = rows[feed.keys[0]]
    if facts.set_aside:
        log.warning("%s: %d unreadable rows were set aside", Path(name).name, facts.set_aside)
    names, which = numbered_months(times if feed.source else times - JUST_BEFORE)
    table = as_arrow(rows).append_column("month", pa.array(names).take(which))
    with atomic(copy) as scratch:
        pq.write_table(table, scratch, row_group_size=_GROUP_ROWS, use_dictionary=["month"], write_statistics=["month"])
    prints = dict(zip(names.tolist(), fingerprints_by(rows, which), strict=True))
    # So that a new bad row, which changes no month's rows, is still reviewed.
    prints[max(prints)] = fingerprint(prints[max(prints)], facts.set_aside, facts.replaced)
    valued = times if feed.source else times[rows["power_mw"].notna()]
    first, last = (time.isoformat() for time in (times.min(), (valued if len(valued) else times).max()))
    return StagedFile(name, stamp, key, copy.stat().st_size, prints, list(rows.columns), last, first, asdict(facts))
