"""Parse the project's input files into `data/intake/`.

Each file is parsed once. Its rows are kept as a Parquet copy until the file, its settings or its reader change.
`files.json` lists each feed's files and their copies.
"""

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
_READ_ATTEMPTS = 10
_REST_S = 0.5  # A user's file is read only once it has been unchanged for this long.
_GROUP_ROWS = 8192  # The rows in a Parquet row group, which is the least that can be read at a time.
_NOT_FOR_READING = {"files", "name", "delay", "trusted"}


@dataclass(frozen=True)
class _InputFile:
    """One input file, and how to parse it."""

    path: Path
    settings: str
    """The fingerprint of the settings that shape its rows."""
    parse: Callable[[Path], pd.DataFrame]
    is_from_user: bool = True
    """False for a file that this package writes, such as a download. Those are never seen half written."""


def take_in(root: Path, config: Config) -> Intake:
    """Parse the files that are new or changed in the project at `root`, and return all the parsed copies.

    A file that cannot be read keeps its earlier rows. Its error is not raised, but listed in the result's `faults`.
    """
    folder = root / "data" / "intake"
    with lock(folder.parent, "intake"):
        saved_listing = read_json(folder / "files.json")
        power_files = measuring_sources(root, config.farms)
        faults: dict[Feed | OutageFeed, RampError] = {}
        code = code_fingerprint("parsed_files")
        listing = {}

        def earlier_copies(name: str) -> list[StagedFile]:
            files = [StagedFile(**fields) for fields in saved_listing.get(name, [])]
            return [file for file in files if _is_whole(folder, file)]

        def stage(feed: Feed | OutageFeed, list_inputs: Callable[[], list[_InputFile]]) -> list[StagedFile]:
            staged = earlier_copies(str(feed))
            try:
                staged, errors = _stage_feed(root, config, feed, list_inputs(), staged, code)
            except InputError as error:
                errors = [error]
            if feed.kind == "outages":
                errors += [_bad_outages(file) for file in staged if file.facts["set_aside"]]
            if errors:
                more = f" {len(errors) - 1} more of its files cannot be read." if len(errors) > 1 else ""
                faults[feed] = FeedError(f"The {feed.kind} of '{feed.farm}': {errors[0]}{more}")
            listing[str(feed)] = [vars(file) for file in staged]
            return staged

        files = {}
        for farm in config.farms:
            files[Feed(farm.name)] = stage(Feed(farm.name), partial(_power_inputs, root, config, farm))
            for name, source in farm.sources.items():
                feed = Feed(farm.name, name)
                files[feed] = stage(feed, partial(_weather_inputs, root, config, source, power_files))
        outage_files = {feed: stage(feed, list_inputs) for feed, list_inputs in _outage_feeds(root, config)}

        turbine_notes = {}
        for farm in config.farms:
            feed = Feed(farm.name)
            if any(file.facts.get("summing") for file in files[feed]):
                sums_name = f"{farm.name}//sums"
                earlier_sums = earlier_copies(sums_name)
                files[feed], turbine_notes[feed] = _with_turbines_summed(folder, farm, files[feed], earlier_sums, code)
                listing[sums_name] = [vars(file) for file in files[feed] if file.state]
        if listing != saved_listing:
            write_json(folder / "files.json", listing)
    return Intake(folder, files, faults, outage_files, turbine_notes)


def _with_turbines_summed(
    folder: Path, farm: Farm, files: list[StagedFile], earlier_sums: list[StagedFile], code: str
) -> tuple[list[StagedFile], list[str]]:
    """Return the farm's files with each source's turbine files replaced by their monthly sums, and notes on those."""
    result: list[StagedFile] = []
    notes: list[str] = []
    store = partial(_store_copy, folder, Feed(farm.name))
    for source in sorted({file.facts.get("source", 0) for file in files}):
        source_files = [file for file in files if file.facts.get("source", 0) == source]
        result += [file for file in source_files if not file.facts.get("summing")]
        turbine_files = [file for file in source_files if file.facts.get("summing")]
        if turbine_files:
            sums, source_notes = sum_turbines(Intake(folder, {}, {}), farm, turbine_files, earlier_sums, store, code)
            result += sums
            notes += source_notes
    return result, notes


def _reading_keys(source: PowerSource | WeatherSource | OutageSource) -> tuple[object, ...]:
    """Return the settings of a source that shape its rows.

    It also matters whether `timezone` and `stamp` were written out: they then overrule the file, even at their default.
    """
    return source.model_dump(mode="json", exclude=_NOT_FOR_READING), source.is_set("timezone"), source.is_set("stamp")


def _bad_outages(file: StagedFile) -> InputError:
    """Return the reader's complaint about an outage file, with its whole path: many farms have an `outages.csv`."""
    return InputError(file.facts["reason"].replace(Path(file.path).name, file.path, 1))


def measuring_sources(root: Path, farms: Sequence[Farm]) -> dict[Path, list[PowerSource]]:
    """Return, for each file of measured power, the sources that read it.

    A weather source may read the same file, and must then not take the measurements for a forecast.
    """
    sources_by_path = defaultdict(list)
    for farm in farms:
        for source in farm.power_sources:
            with suppress(InputError):  # its own feed reports that
                for path in find_files(root, source.files):
                    sources_by_path[path.resolve()].append(source)
    return dict(sources_by_path)


def drop_unused(data: Path) -> None:
    """Delete parsed copies of files that have since changed, unless a build may still be reading them."""
    folder = data / "intake"
    with try_lock(data, "build") as is_idle, lock(data, "intake"):
        if not is_idle:
            return
        used = {file["key"] for files in read_json(folder / "files.json").values() for file in files}
        for copy in folder.glob("*.parquet"):
            if copy.stem not in used:
                copy.unlink()


def _is_whole(folder: Path, file: StagedFile) -> bool:
    """Return whether the file's parsed copy is there at its full size."""
    copy = folder / f"{file.key}.parquet"
    return copy.exists() and copy.stat().st_size == file.size


def watched_files(root: Path, config: Config) -> set[Path]:
    """Return the path of every file that some feed reads."""
    inputs = []
    for farm in config.farms:
        inputs += _power_inputs(root, config, farm)
        for source in farm.weather:
            inputs += _weather_inputs(root, config, source, {})
    for _, list_inputs in _outage_feeds(root, config):
        inputs += list_inputs()
    return {input_file.path for input_file in inputs}


def _power_inputs(root: Path, config: Config, farm: Farm) -> list[_InputFile]:
    """List the files of all the farm's power sources."""

    def parse(source: PowerSource, number: int, path: Path) -> pd.DataFrame:
        rows = read_power(path, source, farm.capacity_mw, config.step)
        require_finer(rows, config.step, path.name)
        facts = replace(Facts.of(rows), source=number)
        if not source.sum_over:  # the periods are applied to turbines once they have been summed
            rows = apply_periods(rows, farm, source.is_share_of_capacity)
        return facts.attach(rows)

    inputs = []
    farm_settings = farm.model_dump(include={"capacity_mw", "capacity_changes", "curtailed"})
    for number, given in enumerate(farm.power_sources):
        if given.is_fetched:
            source = as_stored(given)
            paths = power_folder(root / "data", given).files()
        else:
            source = given
            paths = find_files(root, given.files)
        settings = fingerprint(_reading_keys(source), farm_settings, config.step, number)
        inputs += [_InputFile(path, settings, partial(parse, source, number), not given.is_fetched) for path in paths]
    return inputs


def _weather_inputs(
    root: Path, config: Config, source: WeatherSource, power_files: Mapping[Path, list[PowerSource]]
) -> list[_InputFile]:
    """List the files of one weather source. `power_files` is the result of `measuring_sources`."""
    inputs = []
    if source.is_fetched:
        request = WeatherRequest.of(source, config.horizon)
        folders = {place_name(*cell): request.folder(root / "data", cell) for cell in request.cells(source)}
        for place, folder in folders.items():
            parse = partial(_read_fetched_weather, place)
            inputs += [_InputFile(path, place, parse, is_from_user=False) for path in folder.files()]
        return inputs
    source_settings = fingerprint(_reading_keys(source))

    def read(power_sources: list[PowerSource], path: Path) -> pd.DataFrame:
        return read_weather(path, source, power_sources)

    for path in find_files(root, source.files):
        power_sources = power_files.get(path.resolve(), [])
        settings = fingerprint(source_settings, [(power.column, power.where) for power in power_sources])
        inputs.append(_InputFile(path, settings, partial(read, power_sources)))
    return inputs


def _read_fetched_weather(place: str, path: Path) -> pd.DataFrame:
    """Read a downloaded weather file, and label its rows with the grid cell that they are for."""
    rows = read_weather(path, WeatherSource(files=path.name))
    return replace(Facts.of(rows), labels={POSITION: place}).attach(rows)


def _outage_feeds(root: Path, config: Config) -> Iterator[tuple[OutageFeed, Callable[[], list[_InputFile]]]]:
    """Yield each outage feed with a function that lists its files.

    A farm's feeds are its sources in `ramp.toml`, then any DataFrames given to the API, then the operators' marks.
    """
    has_frames = (root / frames_folder("any", "outages")).parents[1].is_dir()
    has_marks = (root / operator_file("any")).parent.is_dir()
    for farm in config.farms:
        sources = {source_name(position): source for position, source in enumerate(farm.outages, 1)}
        if has_frames and any((root / frames_folder(farm.name, "outages")).glob("[0-9]*.parquet")):
            sources[FRAMES] = OutageSource(files=frames_folder(farm.name, "outages"))
        if has_marks and (root / operator_file(farm.name)).is_file():
            sources[OPERATOR] = OutageSource(files=operator_file(farm.name))
        for name, source in sources.items():
            yield OutageFeed(farm.name, name, source.notice), partial(_outage_inputs, root, farm, name, source)


def _outage_inputs(root: Path, farm: Farm, name: str, source: OutageSource) -> list[_InputFile]:
    """List the files of the farm's outage source called `name`."""
    capacity_mw = capacity_for_outages(farm)
    farm_settings = farm.model_dump(include={"capacity_changes"})
    settings = fingerprint(_reading_keys(source), farm_settings, capacity_mw, name)
    read = read_fetched_outages if source.is_fetched else read_outages
    parse = partial(read, source=source, capacity_mw=capacity_mw, capacity_changes=farm.capacity_changes, name=name)
    paths = outage_files(root / "data", source) if source.is_fetched else find_files(root, source.files)
    is_from_user = name != OPERATOR and not source.is_fetched
    return [_InputFile(path, settings, parse, is_from_user) for path in paths]


def _stage_feed(
    root: Path, config: Config, feed: Feed | OutageFeed, inputs: list[_InputFile], earlier: list[StagedFile], code: str
) -> tuple[list[StagedFile], list[InputError]]:
    """Return the parsed copies of one feed's files, and an error for each file that could not be read.

    A copy among the `earlier` ones is used again if its file is unchanged, or has only been touched or moved.
    """
    by_stamp = {file.stamp: file for file in earlier}
    by_key = {file.key: file for file in earlier}

    def stage(input_file: _InputFile) -> StagedFile:
        path = input_file.path
        name = os.path.relpath(path, root)
        settings = (input_file.settings, path.name, code)  # a file's name may give its issue time
        for _ in range(_READ_ATTEMPTS):
            stamp = file_stamp(path, name, settings)
            if stamp in by_stamp:
                return by_stamp[stamp]
            if input_file.is_from_user:
                _wait_until_at_rest(path)
            is_cut = is_unfinished(path, config.schedule.settle)
            # With no stamp, it is looked at again next time, when it may have come to rest.
            stamp_to_keep = "" if is_cut else stamp
            if is_cut:
                log.warning("%s may still be being written, so its last line is left for later", name)
            with whole_lines(path) if is_cut else nullcontext(path) as readable:
                key = fingerprint(file_fingerprint(readable), settings)
                if key in by_key:
                    return replace(by_key[key], path=name, stamp=stamp_to_keep)
                level = logging.INFO if input_file.is_from_user else logging.DEBUG
                log.log(level, "Reading %s from %s", feed.kind, name)
                rows = input_file.parse(readable)
            if stamp == file_stamp(path, name, settings):  # it did not change while it was read
                return _store_copy(root / "data" / "intake", feed, rows, name, stamp_to_keep, key)
        raise InputError(f"{name} keeps changing while it is read. Try again once it has been written.")

    unlisted = {file.path: file for file in earlier}
    staged: list[StagedFile] = []
    errors: list[InputError] = []
    for input_file in inputs:
        last_good_copy = unlisted.pop(os.path.relpath(input_file.path, root), None)
        try:
            staged.append(stage(input_file))
        except InputError as error:
            errors.append(error)
            if last_good_copy:
                staged.append(last_good_copy)
    refuse_mixed_files([file.extent for file in staged if file.facts.get("labels") or file.facts.get("origins")])
    return _rotated(root, config, unlisted.values()) + staged, errors


def _wait_until_at_rest(path: Path) -> None:
    """Wait a moment if the file has only just changed, since it may be half written."""
    seconds_left = path.stat().st_ctime + _REST_S - time.time()
    time.sleep(min(max(seconds_left, 0), _REST_S))


def _rotated(root: Path, config: Config, unlisted: Iterable[StagedFile]) -> list[StagedFile]:
    """Return the copies of deleted files if `keep_rotated` is set. Otherwise warn that their rows go too."""
    deleted = [file for file in unlisted if not (root / file.path).exists()]
    if config.keep_rotated:
        return deleted
    for file in deleted:
        count = pq.read_metadata(root / "data" / "intake" / f"{file.key}.parquet").num_rows
        remedy = "To keep such rows, set keep_rotated = true in ramp.toml"
        log.warning(
            "%s is gone, and its %d rows go with it, unless another file has them. %s", file.path, count, remedy
        )
    return []


def file_stamp(path: Path, *more: object) -> str:
    """Return a fingerprint of the file's size and times, and of `more`, without reading the file.

    It changes whenever the file does, even if the time of modification is put back.
    """
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the file and its permissions.") from None
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} cannot be opened. Check its permissions.")
    return fingerprint(status.st_size, status.st_mtime_ns, status.st_ctime_ns, *more)


def _store_copy(
    folder: Path, feed: Feed | OutageFeed, rows: pd.DataFrame, name: str, stamp: str, key: str
) -> StagedFile:
    """Write a file's parsed `rows` to `folder` as Parquet, and return the record of that copy."""
    facts = Facts.of(rows)
    rows.attrs = {}
    copy = folder / f"{key}.parquet"
    if isinstance(feed, OutageFeed):  # always read whole, so not by month
        with atomic(copy) as scratch:
            pq.write_table(as_arrow(rows), scratch)
        return StagedFile(name, stamp, key, copy.stat().st_size, {}, list(rows.columns), "", "", asdict(facts))

    if facts.set_aside:
        log.warning("%s: %d unreadable rows were set aside", Path(name).name, facts.set_aside)
    times = rows[feed.keys[0]]
    # A reading is stamped with the end of its interval, so one at midnight on the 1st belongs to the month before.
    months, month_of_row = numbered_months(times if feed.source else times - JUST_BEFORE)
    table = as_arrow(rows).append_column("month", pa.array(months).take(month_of_row))
    with atomic(copy) as scratch:
        pq.write_table(table, scratch, row_group_size=_GROUP_ROWS, use_dictionary=["month"], write_statistics=["month"])

    by_month = dict(zip(months.tolist(), fingerprints_by(rows, month_of_row), strict=True))
    # A new bad row changes no month's rows. It counts in the last month's fingerprint, so that it is still reviewed.
    last_month = max(by_month)
    by_month[last_month] = fingerprint(by_month[last_month], facts.set_aside, facts.replaced)
    times_with_value = times if feed.source else times[rows["power_mw"].notna()]
    first = times.min().isoformat()
    last = (times_with_value if len(times_with_value) else times).max().isoformat()
    return StagedFile(name, stamp, key, copy.stat().st_size, by_month, list(rows.columns), last, first, asdict(facts))
