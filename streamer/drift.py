"""Maps a `Monitor`'s time, which only counts samples, onto the clock of a source's stamps."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .events import Event

_NEGLIGIBLE_S = 0.05  # until the clocks are this far apart, events pass untouched
_STEER_EVERY_S = 1.0
_FITTED_STAMPS = 60
_CATCH_UP_S = 5.0  # in which an offset from the stamps is worked off
_MOST_CATCH_UP = 0.1
_SCALES = (0.25, 4.0)
_MOST_KNOTS = 128

_INSTANTS = ("t", "known_at")
_POWERS = {"interval": 1, "rmssd_ms": 1, "sdnn_ms": 1, "per_minute": -1}  # of time, in the unit


class Drift:
    """A rising line of straight pieces. Its past stays put, so events keep their order.

    Instants follow the line. Intervals and rates follow `scale` alone: working off an offset
    must not look like a change in the heart.
    """

    def __init__(self) -> None:
        self.scale = 1.0
        """Seconds on the source's clock for each second of samples."""
        self._origin: float | None = None
        self._stamps: deque[tuple[float, float]] = deque(maxlen=_FITTED_STAMPS)
        self._knots: list[float] = [0.0]
        self._mapped: list[float] = [0.0]
        self._slope = 1.0
        self._steer_at = 0.0

    def stamp(self, counted: float, t: float | None) -> float | None:
        """A source's time for the sample at `counted`, put on our axis, if one is due for `see`."""
        if t is None or counted < self._steer_at or not math.isfinite(t):
            return None
        if self._origin is None:
            self._origin = t - self.at(counted)
        return t - self._origin

    def see(self, counted: float, stamp: float) -> None:
        """Learn that the next sample, at `counted` seconds of samples, was taken at `stamp`.

        The line depends on these calls alone, so a recording that keeps them maps alike.
        """
        self._steer_at = counted + _STEER_EVERY_S
        self._stamps.append((counted, stamp))
        mapped = self.at(counted)
        offset = stamp - mapped
        if counted > self._stamps[0][0] and (self._apart or abs(offset) > _NEGLIGIBLE_S):
            self._steer(counted, mapped, offset)

    def forget_clock(self) -> None:
        """The next times are those of another clock, or of one that was set."""
        self._origin = None

    def at(self, counted: float) -> float:
        knots, mapped = self._knots, self._mapped
        if len(knots) == 1:
            return counted
        i = max(bisect_right(knots, counted), 1)
        slope = self._slope
        if i < len(knots):
            slope = (mapped[i] - mapped[i - 1]) / (knots[i] - knots[i - 1])
        return mapped[i - 1] + slope * (counted - knots[i - 1])

    def correct(self, events: list[Event]) -> list[Event]:
        return [self._corrected(event) for event in events] if self._apart else events

    @property
    def _apart(self) -> bool:
        return len(self._knots) > 1

    def _steer(self, counted: float, mapped: float, offset: float) -> None:
        x, y = np.array(self._stamps).T
        x = x - x.mean()
        self.scale = min(max(float(x @ y / (x @ x)), _SCALES[0]), _SCALES[1])
        horizon = max(_CATCH_UP_S, counted - self._stamps[-2][0])
        catch_up = min(max(offset / horizon, -_MOST_CATCH_UP), _MOST_CATCH_UP)
        self._slope = self.scale * (1 + catch_up)
        self._knots.append(counted)
        self._mapped.append(mapped)
        if len(self._knots) > _MOST_KNOTS:
            self._thin()

    def _thin(self) -> None:
        """Drop the old knot that matters least. Not the oldest: a gap can begin hours back."""
        x, y = (np.array(values[: _MOST_KNOTS // 2]) for values in (self._knots, self._mapped))
        chord = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        least = 1 + int(np.argmin(np.abs(y[1:-1] - chord)))
        del self._knots[least], self._mapped[least]

    def _corrected(self, event: Event) -> Event:
        changes: dict[str, Any] = {}
        for name in (field.name for field in fields(event)):
            if (value := getattr(event, name)) is None:
                continue
            if name in _INSTANTS:
                changes[name] = self.at(value)
            elif name in _POWERS:
                changes[name] = value * self.scale ** _POWERS[name]
            elif name == "duration":
                changes[name] = self.at(event.t + value) - self.at(event.t)
        return replace(event, **changes)
