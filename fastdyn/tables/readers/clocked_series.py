"""Time series that know when each step begins, so that they can be cut into months and laid on each other.

Times are hours since the year 1. The wall clock jumps when the clocks change, and elapsed time does not.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from fastdyn.core.errors import InputError
from fastdyn.tables.cells import stamps, vocabulary
from fastdyn.tables.notes import Remark
from fastdyn.tables.readers.time_series import StepFile, TimeSeries
from fastdyn.tables.structure.columns import step_columns
from fastdyn.tables.structure.table import Table

_CLOSE = 1e-3  # hours
_OFFSET = re.compile(r"\d:\d\d(?::[\d.,]+)?(?: ?[AaPp]\.?[Mm]\.?)? ?\(?[A-Za-z]*\)? ?([-+])(\d\d?):?(\d\d)?")
_IN_UTC = re.compile(r"(?i)\d ?\(?(z|utc|gmt)\)?$")
_ZONE_IN_NAME = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([-+])(\d\d?):?(\d\d)?)?")


class Clock(NamedTuple):
    """Of the steps' starts. `elapsed` has one more, for the end of the last."""

    wall: np.ndarray
    elapsed: np.ndarray
    is_absolute: bool  # whether `elapsed` is UTC

    @property
    def shifts(self) -> np.ndarray:
        shifts: np.ndarray = self.wall - self.elapsed[:-1]
        return shifts

    @property
    def is_utc(self) -> bool:
        return self.is_absolute and not np.abs(self.shifts).max() > _CLOSE

    def months(self) -> tuple[list[str], np.ndarray]:
        """Their names, and the first step of each."""
        days = np.datetime64("0000-12-31") + ((self.wall + _CLOSE) // 24).astype("timedelta64[D]")
        months, first = np.unique(days.astype("datetime64[M]"), return_index=True)
        return months.astype(str).tolist(), first

    def span(self) -> str:
        ends = self.wall[0], self.wall[-1] + self.elapsed[-1] - self.elapsed[-2]
        return " until ".join(_moment(hour).isoformat(" ", "minutes") for hour in ends)


@dataclass
class ClockedSeries(TimeSeries):
    clock: Clock | None  # if the steps have dates


def _moment(hour: float) -> datetime:
    return datetime.min + timedelta(seconds=round(3600 * max(hour - 24, 0)))


def _offset(found: re.Match[str] | None) -> float:
    if not found or not found[1]:
        return 0.0
    return (int(found[2]) + int(found[3] or 0) / 60) * (1 if found[1] == "+" else -1)


def _in_zone(clock: Clock, zone: tzinfo, notes: list[str]) -> Clock:
    def hours(moment: datetime) -> float:
        return (moment.utcoffset() or timedelta()) / timedelta(hours=1)

    elapsed = clock.elapsed
    if not clock.is_absolute:
        elapsed = elapsed - hours(_moment(elapsed[0]).replace(tzinfo=zone))
    quarters, places = np.unique((elapsed[:-1] + _CLOSE) // 0.25, return_inverse=True)
    shifts = np.array(
        [hours(_moment(own / 4).replace(tzinfo=UTC).astimezone(zone)) for own in quarters.tolist()]
    )
    if clock.is_absolute:
        return Clock(elapsed[:-1] + shifts[places], elapsed, True)
    if np.diff(elapsed).min() > 1 + _CLOSE:  # long steps begin by the wall clock, whatever it has skipped
        return Clock(clock.wall, clock.elapsed - np.r_[shifts[places], shifts[-1]], True)
    if (np.abs(elapsed[:-1] + shifts[places] - clock.wall) > _CLOSE).sum() > np.count_nonzero(
        np.diff(shifts)
    ):
        notes.append(f"the stamps do not change with the clocks of {zone}, so they keep their first offset")
    return Clock(clock.wall, elapsed, True)


class ClockedFile(StepFile):
    _found: stamps.Stamps | None = None

    def _stamps(self, table: Table, rows: np.ndarray) -> tuple[list[str], stamps.Stamps | None]:
        labels, self._found = super()._stamps(table, rows)
        return labels, self._found

    def read_clocked(
        self, columns: Mapping[str, int], zone: tzinfo | None, marks: str | None
    ) -> ClockedSeries:
        """`zone` is the site's, and `marks` says whether a stamp is the "start" or the "end" of its step."""
        series, clock = self.read(columns), None
        if series.hours is not None and series.lengths is not None:
            clock = self._clock(series, series.hours, series.lengths, marks)
            clock = _in_zone(clock, zone, series.notes) if zone else clock
        return ClockedSeries(**vars(series), clock=clock)

    def _clock(self, series: TimeSeries, hours: np.ndarray, lengths: np.ndarray, marks: str | None) -> Clock:
        assert self._found and self._time
        named = _ZONE_IN_NAME.search(" ".join(self.header.name(at) for at in self._time.places))
        wall, absolute = hours, True
        if self._found.has_offsets:
            wall = hours + [_offset(_OFFSET.search(label)) for label in series.labels]
        elif not _IN_UTC.search(series.labels[0]):
            # "Time (UTC+1)" often heads stamps that follow summer time, which their jumps then show.
            absolute = bool(named) and (lengths[0] > 1 or np.ptp(hours - np.cumsum(lengths) + lengths) < 0.5)
            hours = hours - _offset(named) * absolute
        if self._found.lengths is None and self._marks_ends(series, wall, lengths, marks):
            wall, hours = (np.r_[own[0] - lengths[0], own[:-1]] for own in (wall, hours))
        if lengths.min() > 1 + _CLOSE:  # months differ in length, and no change of the clocks shows
            last = 24 * 31 if lengths[-1] >= 24 * 28 and lengths[-1] < 24 * 32 else lengths[-1]
            return Clock(wall, np.r_[hours, hours[-1] + last], absolute)
        return Clock(wall, hours[0] + np.r_[0.0, np.cumsum(lengths)], absolute)

    def _marks_ends(
        self, series: TimeSeries, wall: np.ndarray, lengths: np.ndarray, marks: str | None
    ) -> bool:
        assert self._time
        if marks is not None:
            return marks == "end"
        if lengths[0] >= 24:
            return False
        if step_columns.marks_ends(self.header, self._time):
            series.notes.append(Remark("each stamp marks the end of its step, as the header says"))
            return True
        if (np.abs((np.r_[wall[0] - lengths[0], wall[-1]] + 12) % 24 - 12) < _CLOSE).all():
            series.notes.append(
                "each stamp is taken as the end of its step, as they run from a step after midnight to "
                "midnight (--stamps start says otherwise)"
            )
            return True
        return False

    def with_words(self, *wanted: set[str]) -> list[int]:
        """The columns of numbers whose names have a word of each set."""
        names = {at: set(vocabulary.words(self.header.name(at))) for at in self.numeric}
        return [at for at, words in names.items() if all(words & own for own in wanted)]


def _starts_in(other: Clock, main: Clock, notes: list[str]) -> np.ndarray:
    """When the steps of `main` begin, in the elapsed time of `other`."""
    if main.is_absolute and other.is_absolute:
        return main.elapsed[:-1]
    if main.is_utc or other.is_utc:
        raise InputError(
            "one file's stamps are in UTC, and the other's name no zone; "
            "give that with --time-zone, such as Europe/Berlin or UTC"
        )

    def place(times: np.ndarray, at: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(times, at + _CLOSE) - 1, 0)

    by_wall: np.ndarray = main.wall - other.shifts[place(np.maximum.accumulate(other.wall), main.wall)]
    running: np.ndarray = by_wall[0] + main.elapsed[:-1] - main.elapsed[0]
    astray = np.abs(running + other.shifts[place(other.elapsed[:-1], running)] - main.wall) > _CLOSE
    if main.is_absolute != other.is_absolute:
        notes.append("only one file's stamps have offsets from UTC, so both are taken to show the same clock")
    # Files differ in how they stamp the step in which the clocks change, and number that day's hours.
    changes = np.count_nonzero(np.abs(np.diff(main.shifts)) > _CLOSE)
    if astray.sum() <= changes or (not astray[-1] and np.diff(main.elapsed) @ astray <= 24 * changes):
        return running
    if np.diff(other.elapsed).min() <= 1 + _CLOSE:
        notes.append(
            "the files do not change their clocks alike, so steps are matched by the time as written"
        )
    return by_wall


def laid_on(main: Clock, other: Clock, values: np.ndarray, notes: list[str]) -> np.ndarray:
    """The mean of the other's values, each held over its step, during each step of the main series."""
    starts, edges = _starts_in(other, main, notes), other.elapsed
    ends = starts + np.diff(main.elapsed)
    if starts.min() < edges[0] - _CLOSE or ends.max() > edges[-1] + _CLOSE:
        raise InputError(f"it runs from {other.span()}; let it cover the steps from {main.span()}")
    first, last = np.searchsorted(edges, starts + _CLOSE) - 1, np.searchsorted(edges, ends - _CLOSE) - 1
    if (first == last).all():
        held: np.ndarray = values[first]
        return held
    notes.append("where several of its steps fall into one, their mean is taken")
    totals = np.r_[0.0, np.cumsum(values * np.diff(edges))]
    means = (np.interp(ends, edges, totals) - np.interp(starts, edges, totals)) / (ends - starts)
    return np.where(first == last, values[first], means)
