"""The declared schema of each monthly table: its columns, keys, order, ranges and completeness.

Great Expectations validates the stored rows against these schemas, and Dagster shows them on the assets. This module
imports neither.
"""

from dataclasses import dataclass

TIME, NUMBER, INTEGER, TEXT, BOOLEAN = "datetime64[us, UTC]", "float64", "int64", "str", "bool"
PARTITION_COLUMNS = ("farm", "month")
"""Every table also has these two columns. They are stored in the names of its folders, not in its files."""
_MOSTLY_FILLED = 0.8  # Short gaps are normal. A fleet that lacks a fifth of a month deserves a look.


@dataclass(frozen=True)
class Column:
    """One column of a table. Empty values are not judged by its bounds."""

    name: str
    dtype: str
    """The pandas type that it has when it is read."""
    description: str
    minimum: float | None = None
    maximum: float | None = None
    not_before: str | None = None
    """The name of a time column that this one may not precede."""
    min_filled: float = 0.0
    """The share of a month's rows that should have a value, from 0 to 1. A key should always have one."""
    is_optional: bool = False
    """Whether the column is there only if some farm reports it."""


@dataclass(frozen=True)
class TableSchema:
    """What the rows of one table must look like."""

    name: str
    columns: tuple[Column, ...]
    series_keys: tuple[str, ...] = ()
    """The columns that tell one farm's series apart, such as the weather source."""
    time_keys: tuple[str, ...] = ()
    """The columns by which each series is sorted. With `farm` and `series_keys` they identify a row."""
    has_variables: bool = False
    """Whether it also has a column of numbers for each weather variable. The user's files name those."""
    is_derived: bool = False
    """Whether the pipeline computes its keys. A wrong key is then a fault that blocks, and otherwise a warning."""

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that identify a row within one farm. Empty for a table that has no key."""
        return (*self.series_keys, *self.time_keys)


def _fraction(name: str, meaning: str, min_filled: float = 0.0, is_optional: bool = False) -> Column:
    description = f"{meaning}, as a fraction of capacity."
    return Column(name, NUMBER, description, minimum=0, maximum=1, min_filled=min_filled, is_optional=is_optional)


_INTERVAL_END = Column("time", TIME, "The end of the interval.")
_SOURCE = Column("source", TEXT, "The name of the weather source.")
_ISSUE_TIME = Column("issue_time", TIME, "When the weather run was issued.")
_VALID_TIME_MEANING = "The time that the values are for."

_RAW_POWER = TableSchema(
    "raw_power",
    (
        _INTERVAL_END,
        Column("interval_s", INTEGER, "The length of the interval, in seconds.", minimum=1),
        # It has no bounds here, since a few wild readings are normal. `max_out_of_range` limits their share.
        Column("power_mw", NUMBER, "The mean power over the interval, in MW.", min_filled=_MOSTLY_FILLED),
        Column("capacity_mw", NUMBER, "The capacity in force, in MW.", minimum=0),
        Column("curtailed", BOOLEAN, "Whether output was held back by an unknown amount."),
        Column("available_mw", NUMBER, "The capacity that the farm reports as available, in MW.", is_optional=True),
        Column("limit_mw", NUMBER, "The set-point or grid limit that the farm reports, in MW.", is_optional=True),
        Column("possible_mw", NUMBER, "The farm's own estimate of its possible power, in MW.", is_optional=True),
    ),
    time_keys=("time",),
)
_RAW_NWP = TableSchema(
    "raw_nwp",
    (_SOURCE, _ISSUE_TIME, Column("valid_time", TIME, _VALID_TIME_MEANING)),
    series_keys=("source",),
    time_keys=("issue_time", "valid_time"),
    has_variables=True,
)
# A message may have several rows that differ only in an amount, so this table has no key.
_RAW_OUTAGES = TableSchema(
    "raw_outages",
    (
        Column("source", TEXT, "The name of the outage source.", min_filled=1),
        Column("event", TEXT, "The event that the message is about. Empty text for a row that stands alone."),
        Column("published", TIME, "When the message became known. Empty in a stop log."),
        Column("start", TIME, "When the outage starts."),
        Column("end", TIME, "When the outage ends. Empty if it lasts until further notice."),
        Column("part", TEXT, "The turbine or unit. Empty text for the whole farm."),
        Column("unavailable_mw", NUMBER, "The capacity that the part, or else the farm, loses, in MW."),
        Column("available_mw", NUMBER, "The capacity that the farm has left, in MW."),
        Column("limit_mw", NUMBER, "The limit on the farm's output, in MW."),
        Column("is_withdrawn", BOOLEAN, "Whether the message withdraws its event."),
    ),
)
_CLEAN_POWER = TableSchema(
    "clean_power",
    (
        _INTERVAL_END,
        _fraction("measured", "The measured power that labels and scores use"),
        _fraction("power", "The cleaned power that features use", min_filled=_MOSTLY_FILLED),
        Column("capacity_mw", NUMBER, "The capacity in force, in MW. Empty in a step with no reading.", minimum=0),
        Column("missing", BOOLEAN, "Whether sound readings cover less than half of the step."),
        Column("out_of_range", BOOLEAN, "Whether a reading in the step was set aside as impossible."),
        Column("curtailed", BOOLEAN, "Whether output was held back by an unknown amount."),
        Column("frozen", BOOLEAN, "Whether the meter had shown one value for too long."),
        Column("dropout", BOOLEAN, "Whether the meter fell to exactly zero, or leapt back from it."),
        Column("filled", BOOLEAN, "Whether `power` holds the last reading through a gap."),
        Column("outlier", BOOLEAN, "Whether `power` has the reading before in place of a spike."),
        Column("smoothed", BOOLEAN, "Whether the moving average changed `power`."),
        Column("denoised", BOOLEAN, "Whether the noise filter changed `power`."),
        _fraction("metered", "The reading before cleaning blanked any"),
        _fraction("available", "The capacity that the farm reports as available", is_optional=True),
        _fraction("limit", "The set-point or grid limit that the farm reports", is_optional=True),
        _fraction("possible", "The farm's own estimate of its possible power", is_optional=True),
    ),
    time_keys=("time",),
    is_derived=True,
)
_CLEAN_NWP = TableSchema(
    "clean_nwp",
    (_SOURCE, _ISSUE_TIME, Column("valid_time", TIME, _VALID_TIME_MEANING, not_before="issue_time")),
    series_keys=("source",),
    time_keys=("issue_time", "valid_time"),
    has_variables=True,
    is_derived=True,
)
_RAMP_LABELS = TableSchema(
    "ramp_labels",
    (
        Column("rule", TEXT, "The name of the ramp rule."),
        _INTERVAL_END,
        Column("up", BOOLEAN, "Whether the rule finds an up ramp in the measured power."),
        Column("down", BOOLEAN, "Whether the rule finds a down ramp in the measured power."),
    ),
    series_keys=("rule",),
    time_keys=("time",),
    is_derived=True,
)

SCHEMAS = {
    schema.name: schema for schema in (_RAW_POWER, _RAW_NWP, _RAW_OUTAGES, _CLEAN_POWER, _CLEAN_NWP, _RAMP_LABELS)
}
"""Each table's schema, by the name of the table and of its asset."""
