"""What holds one farm back at the leads of some issue times: as declared, and in each scenario."""

from dataclasses import dataclass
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

_SAME = 0.02  # of capacity: restrictions that differ by less are taken for one
_CHANCE_OF_LIMIT = 0.8  # that flat output is a limit, and not a frozen meter
_DRAWS = ANNOUNCED, LOGGED, OVERRUN, CEILING, INCIDENT = range(5)


@dataclass(frozen=True)
class Outcomes:
    """Arrays are (issues, members, leads), or broadcast to that."""

    running: np.ndarray
    """The share that no storm has stopped."""
    restriction: Restriction
    is_meter_fault: np.ndarray
    """(issues, members): where the incident that is under way is the meter's, and the farm has been running."""
    losses: np.ndarray
    """(causes, issues, leads): the mean share of capacity that is lost."""

    def delivered(self, possible: np.ndarray) -> np.ndarray:
        return self.restriction.applied_to(possible * self.running).astype(np.float32, copy=False)


@dataclass(frozen=True)
class FarmAhead:
    """`rows` are the issue times' places in `history`, and `delay` is in steps."""

    config: Config
    history: History
    record: Record
    state: FarmState
    rows: np.ndarray
    delay: int

    @property
    def newest(self) -> np.ndarray:
        """The rows of the newest readings that had arrived."""
        return np.maximum(self.rows - self.delay, 0)

    @cached_property
    def _valid_times(self) -> np.ndarray:
        """(issues, 1 + leads), from the issue time on."""
        ahead = np.arange(self.config.n_leads + 1) * np.timedelta64(self.config.step)
        return instants(self.history.times)[self.rows, None] + ahead

    @cached_property
    def capacity_mw(self) -> np.ndarray:
        """(issues, 1 + leads): that in force at the issue time, and then each dated change."""
        farm, valid = self.state.farm, self._valid_times
        known_at = self.newest if farm.has_capacity_column else self.rows
        capacity_mw = np.broadcast_to(self.history.capacity_mw[farm.name].to_numpy()[known_at, None], valid.shape)
        changes = sorted((change.start, change.capacity_mw) for change in farm.capacity_changes)
        for start, changed_mw in [*changes, *([(farm.retired, 0)] if farm.retired else [])]:
            time = np.datetime64(start.replace(tzinfo=None))
            capacity_mw = np.where((valid > time) & (valid[:, :1] <= time) & (capacity_mw > 0), changed_mw, capacity_mw)
        return capacity_mw

    @property
    def is_curtailed(self) -> np.ndarray:
        """(issues, leads): in a listed period, or for as long as the newest reading is marked with no period listed."""
        ends, step = self._valid_times[:, 1:], np.timedelta64(self.config.step)
        read_at = instants(self.history.times)[self.newest, None]

        def is_listed(times: np.ndarray) -> np.ndarray:
            found = np.zeros(times.shape, bool)
            for period in self.state.farm.curtailed:
                has_begun = times > np.datetime64(period.start.replace(tzinfo=None))
                found |= has_begun & (
                    times - step < np.datetime64(period.end.replace(tzinfo=None)) if period.end else True
                )
            return found

        return is_listed(ends) | (self.state.is_curtailed[self.newest, None] & ~is_listed(read_at))

    @property
    def is_set_aside(self) -> np.ndarray:
        """(issues,): the newest reading came, but is curtailed or is the first after a trip. Its feed is not late."""
        state, newest = self.state, self.newest
        was_tripped = state.incidents[TRIPPED].holds[np.maximum(newest - 1, 0)]
        return ~np.isnan(state.readings[newest]) & (state.is_curtailed[newest] | was_tripped)

    @cached_property
    def as_stated(self) -> list[Restriction]:
        """(issues, 1 + leads), for each of `KINDS`: what that kind of message and the surer ones declare."""
        statements, times, leads = self.state.statements, self.history.times[self.rows], self.config.n_leads + 1
        found = [Restriction.none(self.capacity_mw.shape)]
        for kind in KINDS:
            if statements is None or not (statements.kind == kind).any():
                found.append(found[-1])
            else:
                own = statements.where(statements.kind <= kind)
                found.append(own.declared(times, np.arange(leads), self.config.step, self.capacity_mw))
        return [*found[1:-1], self._with_own_signals(found[-1])]

    def _with_own_signals(self, stated: Restriction) -> Restriction:
        """What the farm last reported goes on, like a stop in a log, unless a message accounts for it."""
        if (name := self.state.farm.name) not in self.history.signals:
            return stated
        age = steps_since(~np.isnan(self.state.readings))[self.newest]
        last = np.where(age <= LOST_FEED // self.config.step, self.newest - age, self.newest)
        share, limit = self.state.declared.share[last], self.state.declared.limit[last]
        share = np.where(share < signal(self.history, name, "declared_share", 1)[last] - _SAME, share, 1)
        limit = np.where(limit < signal(self.history, name, "declared_limit", np.inf)[last] - _SAME, limit, np.inf)
        return Restriction(np.minimum(stated.share, share[:, None]), np.minimum(stated.limit, limit[:, None]))

    @cached_property
    def _is_overruled(self) -> np.ndarray:
        """(issues, 1 + leads): while the restriction that the readings contradict lasts, and gets no tighter."""
        ceiling, contradicted = self.as_stated[-1].ceiling, self.state.declared.ceiling[self.newest, None]
        lasts = np.logical_and.accumulate((ceiling < 1) & (ceiling >= contradicted - _SAME), axis=1)
        return lasts & self.state.overruling.holds[self.newest, None]

    @cached_property
    def declared(self) -> list[Restriction]:
        """`as_stated`, raised to the highest reading where that overrules it."""
        highest = np.where(self._is_overruled, self.state.overruling.highest[self.newest, None], 0)
        return [each.raised_to(highest) for each in self.as_stated]

    @cached_property
    def _storm_speed(self) -> np.ndarray | None:
        """(issues, leads), as a share of the cut-out speed. None where no storm is near."""
        wind, cut_out = self.state.wind, self.state.cut_out[self.rows, None]
        if wind.highest_speed < storms.NEAR * cut_out.min():
            return None
        return wind.speed_ahead(self.rows, self.config.n_leads) / cut_out

    def past_losses(self, width: int) -> np.ndarray:
        """(causes, issues, width): up to the issue time. A short trip that is over was a dropout, and no loss."""
        state, first = self.state, max(self.newest[0] + 1 - width, 0)
        span = slice(first, self.newest[-1] + 1)
        is_tripped = state.incidents[TRIPPED].holds & (self.history.power[state.farm.name].to_numpy() <= NOTHING)
        losses = capacity_losses(
            state.restriction, is_tripped, state.incidents[FLAT].holds, state.readings, state.stopped
        )
        rows, places = self.newest[:, None] - first, np.arange(1 - width, 1) + self.delay
        found = losses[:, span][:, (rows + np.minimum(places, 0)).clip(0)]
        found[OUTAGE] = np.where(self.in_incident(width, TRIPPED), 1, found[OUTAGE])
        return found

    def in_incident(self, width: int, kind: str) -> np.ndarray:
        """(issues, width): the steps up to the issue time that belong to the incident that is under way."""
        incidents = self.state.incidents[kind]
        steps_back = np.arange(width)[::-1] - self.delay
        return incidents.holds[self.newest, None] & (steps_back <= incidents.age[self.newest, None])

    def is_affected(self, width: int) -> np.ndarray:
        """(issues,): whether delivered power differs from possible power, at any lead or in the last `width` steps."""
        found = self.state.has_incident[self.newest] | (self.past_losses(width) > 0).any(axis=(0, 2))
        found |= (self.as_stated[-1].ceiling < 1).any(axis=1) | (self.capacity_mw != self.capacity_mw[:, :1]).any(
            axis=1
        )
        if self._storm_speed is not None:
            found |= (self._storm_speed >= storms.NEAR).any(axis=1)
        return found

    def outcomes(self, n_members: int) -> Outcomes:
        """Member k always has the same ranks, so a forecast does not depend on which others are made with it."""
        state, seed, newest = self.state, self.config.training.seed, self.newest
        ranks = np.array([_ranks(derive_seed(seed, state.farm.name, "as run", draw), n_members) for draw in _DRAWS])
        drawn = state.record.reliability.draw(self.declared, ranks[[ANNOUNCED, LOGGED, OVERRUN]])
        share, limit = drawn.share, drawn.limit

        if self._is_overruled.any():
            is_void = ranks[CEILING] >= state.overruling.chance_of_ceiling[newest, None]
            is_free = is_void[..., None] & self._is_overruled[:, None, 1:]
            share, limit = np.where(is_free, 1, share), np.where(is_free, np.inf, limit)

        is_meter_fault = np.zeros((len(newest), n_members), bool)
        if state.incidents[TRIPPED].holds[newest].any():
            lasts = ranks[INCIDENT][:, None] < self._chance_of_lasting(TRIPPED)[:, None]
            share = np.where(lasts, 0, share)
            could_be_dropout = (
                state.incidents[TRIPPED].age[newest] * self.config.step < self.config.cleaning.max_dropout
            )
            is_meter_fault |= (state.incidents[TRIPPED].holds[newest] & could_be_dropout)[:, None] & ~lasts[..., 0]
        if state.incidents[FLAT].holds[newest].any():
            lasts = ranks[INCIDENT][:, None] < _CHANCE_OF_LIMIT * self._chance_of_lasting(FLAT)[:, None]
            limit = np.where(lasts, np.minimum(limit, state.readings[newest, None, None]), limit)
            is_meter_fault |= state.incidents[FLAT].holds[newest, None] & (ranks[INCIDENT] >= _CHANCE_OF_LIMIT)

        stopped = np.zeros((len(newest), 1, self.config.n_leads), np.float32)
        if self._storm_speed is not None:
            now = state.wind.speed_now[newest] / state.cut_out[newest]
            wind_ranks = _ranks(derive_seed(seed, "storm"), n_members)  # one storm meets the whole fleet
            stopped = storms.stopped_shares(self._storm_speed, now, state.stopped[newest], wind_ranks, self.config.step)

        losses = np.empty((len(CAUSES), len(newest), self.config.n_leads))
        losses[STORM], losses[OUTAGE] = stopped.mean(axis=1), 1 - share.mean(axis=1)
        losses[LIMIT] = np.maximum(share - limit, 0).mean(axis=1)
        restriction = Restriction(share.astype(np.float32), limit.astype(np.float32))
        return Outcomes(1 - stopped, restriction, is_meter_fault, losses)

    def _chance_of_lasting(self, kind: str) -> np.ndarray:
        """(issues, leads). 0 where there is no such incident."""
        incidents, step = self.state.incidents[kind], self.config.step
        chances = self.record.chances(kind, step)
        lasting = chance_of_lasting(chances, incidents.age[self.newest], self.delay + self.config.n_leads, step)
        return lasting[:, self.delay :] * incidents.holds[self.newest, None]


def _ranks(seed: int, n_members: int) -> np.ndarray:
    """Evenly spread from 0 to 1, in a random order."""
    return (np.random.default_rng(seed).permutation(n_members) + 0.5) / n_members
