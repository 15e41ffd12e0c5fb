"""One farm's restrictions at the leads of some issue times: as they are declared, and as drawn for each scenario."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from ramp_pipeline.availability import storms
from ramp_pipeline.availability.incidents import FLAT, LOST_FEED, TRIPPED, chance_of_lasting
from ramp_pipeline.availability.messages import KINDS, Restriction
from ramp_pipeline.availability.power_curve import NOTHING
from ramp_pipeline.chain.as_run.causes import CAUSES, LIMIT, OUTAGE, STORM, capacity_losses
from ramp_pipeline.chain.as_run.farm_state import FarmState
from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.config import Config
from ramp_pipeline.history.past import History
from ramp_pipeline.history.signals import signal
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.months import instants
from ramp_pipeline.quality.series import steps_since

_SAME = 0.02  # Two restrictions that differ by less than this fraction of capacity are taken to be the same one.
_CHANCE_OF_LIMIT = 0.8  # The chance that flat output is a real limit, and not a frozen meter.
# The random choices that each scenario makes. Their numbers are part of the seeds, so they must not change.
_DRAWS = ANNOUNCED, LOGGED, OVERRUN, CEILING, INCIDENT = range(5)


@dataclass(frozen=True)
class Outcomes:
    """What happens to one farm in each scenario.

    Unless stated otherwise, arrays have shape (issues, members, leads) or broadcast to it.
    """

    running: np.ndarray
    """The share of the farm that no storm has stopped."""
    restriction: Restriction
    """The available share and the limit."""
    is_meter_fault: np.ndarray
    """Whether the current incident is only a fault of the meter, with shape (issues, members)."""
    losses: np.ndarray
    """The mean share of capacity that is lost to each cause, with shape (causes, issues, leads)."""

    def delivered(self, possible: np.ndarray) -> np.ndarray:
        """Return the power that the grid gets in each scenario, given its `possible` power."""
        return self.restriction.applied_to(possible * self.running).astype(np.float32, copy=False)


@dataclass(frozen=True)
class FarmAhead:
    """What is known at some issue times about one farm's capacity, outages, incidents and storms at each lead."""

    config: Config
    history: History
    record: Record
    state: FarmState
    rows: np.ndarray
    """The rows of the issue times in `history`."""
    delay: int
    """How many steps late the farm's readings arrive."""

    @property
    def newest(self) -> np.ndarray:
        """For each issue time, the row of the newest reading that had arrived."""
        return np.maximum(self.rows - self.delay, 0)

    @cached_property
    def _valid_times(self) -> np.ndarray:
        """Each issue time followed by its valid times, with shape (issues, 1 + leads)."""
        offsets = np.arange(self.config.n_leads + 1) * np.timedelta64(self.config.step)
        return instants(self.history.times)[self.rows, None] + offsets

    @cached_property
    def capacity_mw(self) -> np.ndarray:
        """The capacity at the issue time and at each lead, with shape (issues, 1 + leads).

        It starts as the capacity in force at the issue time, and follows the dated changes and the retirement.
        """
        farm = self.state.farm
        valid_times = self._valid_times
        # A capacity that comes with the readings arrives as late as they do.
        known_rows = self.newest if farm.has_capacity_column else self.rows
        at_issue_mw = self.history.capacity_mw[farm.name].to_numpy()[known_rows, None]
        capacity_mw = np.broadcast_to(at_issue_mw, valid_times.shape)

        changes = sorted((change.start, change.capacity_mw) for change in farm.capacity_changes)
        if farm.retired:
            changes.append((farm.retired, 0))
        for start, new_mw in changes:
            changed_at = _as_datetime64(start)
            is_after_change = (valid_times > changed_at) & (valid_times[:, :1] <= changed_at)
            capacity_mw = np.where(is_after_change & (capacity_mw > 0), new_mw, capacity_mw)
        return capacity_mw

    @property
    def is_curtailed(self) -> np.ndarray:
        """Whether each lead is curtailed by an unknown amount, with shape (issues, leads).

        That is so within the farm's `curtailed` periods. If the newest reading is marked as curtailed outside those
        periods, its end is unknown, and so every lead counts as curtailed.
        """
        newest_times = instants(self.history.times)[self.newest, None]
        is_marked = self.state.is_curtailed[self.newest, None]
        has_unknown_end = is_marked & ~self._is_in_curtailed_period(newest_times)
        return self._is_in_curtailed_period(self._valid_times[:, 1:]) | has_unknown_end

    def _is_in_curtailed_period(self, interval_ends: np.ndarray) -> np.ndarray:
        """Return whether each interval overlaps one of the farm's `curtailed` periods."""
        step = np.timedelta64(self.config.step)
        is_in_any = np.zeros(interval_ends.shape, bool)
        for period in self.state.farm.curtailed:
            overlaps = interval_ends > _as_datetime64(period.start)
            if period.end:
                overlaps &= interval_ends - step < _as_datetime64(period.end)
            is_in_any |= overlaps
        return is_in_any

    @property
    def has_excluded_reading(self) -> np.ndarray:
        """Whether the newest reading arrived but may have been blanked on purpose, with shape (issues,).

        That is so for a curtailed reading and for the first one after a trip. The status must not report a late feed
        for those.
        """
        state, newest = self.state, self.newest
        was_tripped = state.incidents[TRIPPED].holds[np.maximum(newest - 1, 0)]
        return ~np.isnan(state.readings[newest]) & (state.is_curtailed[newest] | was_tripped)

    @cached_property
    def as_stated(self) -> list[Restriction]:
        """What the messages declare: one restriction for each of `KINDS`, with shape (issues, 1 + leads).

        Each includes the more certain kinds before it. The last includes every message and the farm's own signals.
        """
        statements = self.state.statements
        issue_times = self.history.times[self.rows]
        leads = np.arange(self.config.n_leads + 1)
        restriction = Restriction.none(self.capacity_mw.shape)
        by_kind = []
        for kind in KINDS:
            if statements is not None and (statements.kind == kind).any():
                included = statements.where(statements.kind <= kind)
                restriction = included.declared(issue_times, leads, self.config.step, self.capacity_mw)
            by_kind.append(restriction)
        by_kind[-1] = self._with_own_signals(by_kind[-1])
        return by_kind

    def _with_own_signals(self, stated: Restriction) -> Restriction:
        """Tighten `stated` by the available share and the limit that the farm last reported with its readings.

        Those have no known end, so they apply at every lead. They are ignored where a message accounts for them,
        because the message says when they end.
        """
        farm = self.state.farm.name
        if farm not in self.history.signals:
            return stated
        reading_age = steps_since(~np.isnan(self.state.readings))[self.newest]
        is_recent = reading_age <= LOST_FEED // self.config.step
        last_rows = np.where(is_recent, self.newest - reading_age, self.newest)

        share = self.state.declared.share[last_rows]
        message_share = signal(self.history, farm, "declared_share", 1)[last_rows]
        share = np.where(share < message_share - _SAME, share, 1)

        limit = self.state.declared.limit[last_rows]
        message_limit = signal(self.history, farm, "declared_limit", np.inf)[last_rows]
        limit = np.where(limit < message_limit - _SAME, limit, np.inf)
        return Restriction(np.minimum(stated.share, share[:, None]), np.minimum(stated.limit, limit[:, None]))

    @cached_property
    def _is_overruled(self) -> np.ndarray:
        """Whether the readings overrule what is declared, with shape (issues, 1 + leads).

        They do so from the issue time on, until the restriction that they contradict ends or becomes tighter.
        """
        ceiling = self.as_stated[-1].ceiling
        contradicted_ceiling = self.state.declared.ceiling[self.newest, None]
        is_same_restriction = (ceiling < 1) & (ceiling >= contradicted_ceiling - _SAME)
        still_lasts = np.logical_and.accumulate(is_same_restriction, axis=1)
        return still_lasts & self.state.overruling.holds[self.newest, None]

    @cached_property
    def declared(self) -> list[Restriction]:
        """The restrictions in `as_stated`, loosened to the highest reading wherever the readings overrule them."""
        highest = np.where(self._is_overruled, self.state.overruling.highest[self.newest, None], 0)
        return [restriction.raised_to(highest) for restriction in self.as_stated]

    @cached_property
    def _storm_speed(self) -> np.ndarray | None:
        """The forecast wind as a share of the cut-out speed, with shape (issues, leads), or None if no run nears it."""
        wind = self.state.wind
        cut_out = self.state.cut_out[self.rows, None]
        if wind.highest_speed < storms.NEAR * cut_out.min():
            return None
        return wind.speed_ahead(self.rows, self.config.n_leads) / cut_out

    def past_losses(self, width: int) -> np.ndarray:
        """Return the share of capacity lost to each cause up to each issue time, with shape (causes, issues, width).

        A short trip that has ended was a dropout of the meter, which cleaning has filled in. It is no loss.
        """
        state = self.state
        cleaned_power = self.history.power[state.farm.name].to_numpy()
        is_tripped = state.incidents[TRIPPED].holds & (cleaned_power <= NOTHING)
        is_flat = state.incidents[FLAT].holds
        losses = capacity_losses(state.restriction, is_tripped, is_flat, state.readings, state.stopped)

        # A step whose reading has not arrived yet repeats the newest one that has.
        offsets = np.minimum(np.arange(1 - width, 1) + self.delay, 0)
        past_rows = (self.newest[:, None] + offsets).clip(0)
        past_losses = losses[:, past_rows]
        past_losses[OUTAGE] = np.where(self.in_incident(width, TRIPPED), 1, past_losses[OUTAGE])
        return past_losses

    def in_incident(self, width: int, kind: str) -> np.ndarray:
        """Mark the recent steps that belong to a current incident of this `kind`, with shape (issues, width)."""
        incidents = self.state.incidents[kind]
        steps_back = np.arange(width)[::-1] - self.delay
        return incidents.holds[self.newest, None] & (steps_back <= incidents.age[self.newest, None])

    def is_affected(self, width: int) -> np.ndarray:
        """Return whether delivered power may differ from possible power around each issue time, with shape (issues,).

        That covers every lead, and the last `width` steps.
        """
        has_incident = self.state.has_incident[self.newest]
        had_loss = (self.past_losses(width) > 0).any(axis=(0, 2))
        is_restricted = (self.as_stated[-1].ceiling < 1).any(axis=1)
        capacity_changes = (self.capacity_mw != self.capacity_mw[:, :1]).any(axis=1)
        is_affected = has_incident | had_loss | is_restricted | capacity_changes
        if self._storm_speed is not None:
            is_affected |= (self._storm_speed >= storms.NEAR).any(axis=1)
        return is_affected

    def outcomes(self, n_members: int) -> Outcomes:
        """Draw what happens to the farm in each of `n_members` scenarios.

        For each random choice, a scenario has a fixed rank from 0 to 1, and an event happens in it if that rank is
        below the event's chance. So a forecast does not depend on which other issue times share its batch.
        """
        seeds = [derive_seed(self.config.training.seed, self.state.farm.name, "as run", draw) for draw in _DRAWS]
        ranks = np.array([_ranks(seed, n_members) for seed in seeds])

        restriction = self.state.record.reliability.draw(self.declared, ranks[[ANNOUNCED, LOGGED, OVERRUN]])
        restriction = self._without_overruled(restriction, ranks[CEILING])
        restriction, is_dropout = self._with_trip(restriction, ranks[INCIDENT])
        restriction, is_frozen = self._with_flat_output(restriction, ranks[INCIDENT])
        stopped = self._stopped_by_storm(n_members)

        losses = np.empty((len(CAUSES), len(self.rows), self.config.n_leads))
        losses[STORM] = stopped.mean(axis=1)
        losses[OUTAGE] = 1 - restriction.share.mean(axis=1)
        losses[LIMIT] = np.maximum(restriction.share - restriction.limit, 0).mean(axis=1)
        return Outcomes(
            running=1 - stopped,
            restriction=Restriction(restriction.share.astype(np.float32), restriction.limit.astype(np.float32)),
            is_meter_fault=is_dropout | is_frozen,
            losses=losses,
        )

    def _without_overruled(self, restriction: Restriction, ranks: np.ndarray) -> Restriction:
        """Lift an overruled restriction in those scenarios where the farm turns out not to be restricted at all."""
        if not self._is_overruled.any():
            return restriction
        is_message_void = ranks >= self.state.overruling.chance_of_ceiling[self.newest, None]
        is_free = is_message_void[..., None] & self._is_overruled[:, None, 1:]
        return Restriction(np.where(is_free, 1, restriction.share), np.where(is_free, np.inf, restriction.limit))

    def _with_trip(self, restriction: Restriction, ranks: np.ndarray) -> tuple[Restriction, np.ndarray]:
        """Take the whole farm out for as long as a current trip lasts in each scenario.

        Also return where the trip was only a dropout of the meter, with shape (issues, members). That is where it is
        still short and is over by the first lead.
        """
        trips = self.state.incidents[TRIPPED]
        is_tripped = trips.holds[self.newest]
        if not is_tripped.any():
            return restriction, np.zeros((len(self.rows), len(ranks)), bool)
        lasts = ranks[:, None] < self._chance_of_lasting(TRIPPED)[:, None]
        is_short = trips.age[self.newest] * self.config.step < self.config.cleaning.max_dropout
        is_dropout = (is_tripped & is_short)[:, None] & ~lasts[..., 0]
        return Restriction(np.where(lasts, 0, restriction.share), restriction.limit), is_dropout

    def _with_flat_output(self, restriction: Restriction, ranks: np.ndarray) -> tuple[Restriction, np.ndarray]:
        """Limit the farm to its newest reading for as long as current flat output lasts in each scenario.

        Also return where the flat output is only a frozen meter, with shape (issues, members).
        """
        is_flat = self.state.incidents[FLAT].holds[self.newest]
        is_frozen = is_flat[:, None] & (ranks >= _CHANCE_OF_LIMIT)
        if not is_flat.any():
            return restriction, is_frozen
        lasts = ranks[:, None] < _CHANCE_OF_LIMIT * self._chance_of_lasting(FLAT)[:, None]
        flat_level = self.state.readings[self.newest, None, None]
        limit = np.where(lasts, np.minimum(restriction.limit, flat_level), restriction.limit)
        return Restriction(restriction.share, limit), is_frozen

    def _stopped_by_storm(self, n_members: int) -> np.ndarray:
        """Return the share of the farm that high wind stops. It broadcasts to (issues, members, leads)."""
        if self._storm_speed is None:
            return np.zeros((len(self.rows), 1, self.config.n_leads), np.float32)
        speed_now = self.state.wind.speed_now[self.newest] / self.state.cut_out[self.newest]
        stopped_now = self.state.stopped[self.newest]
        # The seed leaves out the farm's name, because the whole fleet meets the same storm.
        ranks = _ranks(derive_seed(self.config.training.seed, "storm"), n_members)
        return storms.stopped_shares(self._storm_speed, speed_now, stopped_now, ranks, self.config.step)

    def _chance_of_lasting(self, kind: str) -> np.ndarray:
        """Return the chance that a current incident of this `kind` still holds, with shape (issues, leads).

        It is 0 at an issue time with no such incident.
        """
        incidents = self.state.incidents[kind]
        ending_chances = self.record.chances(kind, self.config.step)
        n_steps = self.delay + self.config.n_leads  # from the newest reading to the horizon
        chances = chance_of_lasting(ending_chances, incidents.age[self.newest], n_steps, self.config.step)
        return chances[:, self.delay :] * incidents.holds[self.newest, None]


def _as_datetime64(utc_time: datetime) -> np.datetime64:
    return np.datetime64(utc_time.replace(tzinfo=None))


def _ranks(seed: int, n_members: int) -> np.ndarray:
    """Return `n_members` numbers that are evenly spread between 0 and 1, in a random order."""
    return (np.random.default_rng(seed).permutation(n_members) + 0.5) / n_members
