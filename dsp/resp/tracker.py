"""From the turns of breathing to reports: breaths, their rate, and whether to trust it.

A breath is trusted if it is like the ones before it, in depth and in length, and gets from turn
to turn without dithering. Noise and drift have turns too, but each is unlike the last.
"""

import math
from collections import deque
from typing import NamedTuple

from .. import quality, tracker, watch
from ..jit import Floats, Records, kernel
from ..ring import span
from ..waves import TINY, ramp
from .front import FS

_BLOCK_S, _FEWEST = 30.0, 6  # the turns whose scores make the quality
_GOOD, _GOOD_AGAIN = 0.45, 0.79
_LONGEST_S = 20.0  # a breath that takes longer had stopped
_STOPPED_S, _STOPPED_CYCLES = 10.0, 1.6
_OVERDUE = 1.3  # times the longest recent breath
_RATE_SPAN_S, _RATE_FEWEST = 20.0, 2
_CHANGE, _RUN, _LEAP = 1.5, 3, 3.0  # a change is believed after a run of turns, a leap at once
_BRIDGED_S = 0.15
_NO_DATA_S, _FLAT_S, _STILL_S = 1.0, 12.0, 3
_LEARNING_S = 20.0
_WILD = 4.0
_PINNED = 0.5
_GAIN = 0.1

# Each pair is where a measure starts to count, and where it counts in full.
_DIRECT = (0.35, 0.7)  # net change over distance travelled
_ALIKE = (0.35, 0.7)  # the smaller depth or length over the larger
_QUICK_S, _STRICTER = (2.2, 1.3), 0.18
_BALANCE = (0.25, 0.45)  # of the two halves of a quick breath
_BRIEF = (0.3, 0.42)  # seconds for one whole breath; any faster is noise
_BUSY = (0.08, 0.18)  # share of a cycle in which the signal moves; a spike has next to none


class _Turn(NamedTuple):
    t: float
    rising: bool
    swing: float
    length: float  # since the turn before
    interval: float  # since the last turn of its own kind
    score: float
    trusted: bool


@kernel
def _measure(slope: Floats, start: int, stop: int, pool: int) -> tuple[float, float, float]:
    """Net change, distance travelled in steps of `pool` samples, and the share spent moving."""
    steps = span(slope, start, stop - start)
    net = travel = step = plain = squares = 0.0
    for i in range(steps.size):
        step += steps[i]
        plain, squares = plain + abs(steps[i]), math.hypot(squares, steps[i])
        if i % pool == pool - 1 or i == steps.size - 1:
            net, travel, step = net + step, travel + abs(step), 0.0
    return abs(net), travel, (plain / (squares + TINY)) ** 2 / max(steps.size, 1)


def _alike(a: float, b: float) -> float:
    return min(a, b) / (max(a, b) + TINY)


class BreathTracker:
    def __init__(self, fs: float, slope: Floats, lag_s: float) -> None:
        self._fs, self._slope, self._lag_s = fs, slope, lag_s
        self._turns: deque[_Turn] = deque(maxlen=128)
        self._breaks: deque[tuple[float, float]] = deque(maxlen=64)
        self._good = self._lost = False
        self._live_since = 0.0
        self._still = 0
        self._activity = self._swing = self._pinned = self._quality = 0.0
        self._trusted_at = -math.inf
        self._cycle = self._longest = math.nan

    def __call__(self, peaks: Records, marks: Records, seen: int) -> list[list[float]]:
        # At one and the same sample: first a break, then a turn, then the second.
        order = [(int(p["at"]), 1, i) for i, p in enumerate(peaks)]
        rows = marks.tolist()
        order += [(row[1], 2 * (row[0] == watch.SECOND), i) for i, row in enumerate(rows)]
        reports: list[list[float]] = []
        for at, kind, i in sorted(order):
            if kind == 1:
                if (t := float(peaks[i]["t"])) < seen / self._fs:
                    reports.append(self._on_turn(t, bool(peaks[i]["rising"]), min(at, seen)))
            elif kind == 2:
                reports.append(self._on_second(*rows[i][2:8]))
            else:
                reports += self._on_break(rows[i][0], *rows[i][2:4])
        return reports

    def _on_break(self, kind: int, t: float, duration: float) -> list[list[float]]:
        if kind == watch.GAP or duration >= _FLAT_S:
            self._breaks.append((t, t + duration))
            if duration >= _NO_DATA_S:
                self._live_since, self._lost = t + duration, True
        return [[tracker.GAP, t, duration, 0, 0]] if kind == watch.GAP else []

    def _longest_break(self, start: float, end: float) -> float:
        return max((b - a for a, b in self._breaks if a < end and b > start), default=0.0)

    def _on_turn(self, t: float, rising: bool, at: int) -> list[float]:
        turns = self._turns
        same = next((turn for turn in reversed(turns) if turn.rising == rising), None)
        interval = t - same.t if same else math.nan
        broken = self._longest_break(t - interval, t)
        length = t - turns[-1].t if turns else math.nan
        swing = score = 0.0
        if length < _LONGEST_S and at / self._fs - t < _LONGEST_S:
            pool = max(round(length * FS / 5), 1)
            swing, travel, busy = _measure(
                self._slope, round((t - length) * FS) + 1, round(t * FS) + 1, pool
            )
            score = ramp(swing / (travel + TINY), _DIRECT) * ramp(busy, _BUSY)
            score *= self._likeness(swing, length, interval)
        recent = [turn.score for turn in self._block(t)] + [score] * bool(turns)
        self._quality = sum(recent) / max(len(recent), _FEWEST - 2)
        self._good = self._quality >= (_GOOD if self._good else _GOOD_AGAIN)
        if self._good:
            self._trusted_at, self._lost = t, False
        counted = interval if broken <= _BRIDGED_S and interval < _LONGEST_S else math.nan
        turns.append(_Turn(t, rising, swing, length, counted, score, self._good))
        self._cycle, self._longest = self._mean_cycle(t)
        kind = tracker.INHALE if rising else tracker.EXHALE
        return [kind, t, at / self._fs, math.nan if broken else interval, self._good]

    def _block(self, now: float) -> list[_Turn]:
        """The scored turns of the last while: more seconds of slow breathing, fewer of panting."""
        turns = [turn for turn in list(self._turns)[-4 * _FEWEST :] if turn.length == turn.length]
        recent = [turn for turn in turns if turn.t > now - _BLOCK_S]
        return recent if len(recent) >= _FEWEST else turns[-_FEWEST:]

    def _likeness(self, swing: float, length: float, interval: float) -> float:
        turns = list(self._turns)[-4:]
        if len(turns) < 3:
            return 0.7
        depth = _alike(swing, turns[-1].swing)
        kin = [turn for turn in turns if turn.rising != turns[-1].rising and turn.swing]
        again = max((_alike(swing, turn.swing) for turn in kin), default=0.0)
        pace = max((_alike(length, turn.length) for turn in kin), default=0.0)
        # Filtered noise looks like quick breaths, and real panting is regular: ask more of those.
        strict = _STRICTER * ramp(interval, _QUICK_S) if interval > 0 else 0.0
        depths = math.sqrt(ramp(depth - strict, _ALIKE) * ramp(again - strict, _ALIKE))
        balance = ramp(_alike(length, turns[-1].length), _BALANCE) if interval < _QUICK_S[0] else 1
        brief = ramp(interval, _BRIEF) if interval > 0 else 1
        return depths * ramp(pace - strict, _ALIKE) * balance * brief

    def _mean_cycle(self, now: float) -> tuple[float, float]:
        """The mean and the longest of the recent breaths; after a change, of those since."""
        cycles: list[float] = []
        for turn in reversed(self._turns):
            if math.isnan(turn.interval) or (
                len(cycles) >= _RATE_FEWEST and turn.t - turn.interval < now - _RATE_SPAN_S
            ):
                break
            cycles.append(turn.interval)
        if len(cycles) < _RATE_FEWEST:
            return math.nan, math.nan
        run = 1
        while run < len(cycles) and _alike(cycles[run], cycles[0]) > 1 / _CHANGE:
            run += 1
        before = sorted(cycles[run:])
        if before and _alike(before[len(before) // 2], cycles[0]) < 1 / (
            _CHANGE if run > _RUN else _LEAP
        ):
            cycles = cycles[:run]
        return sum(cycles) / len(cycles), max(cycles)

    def _on_second(
        self, t: float, missing_s: float, _: bool, pinned: float, swing: float, activity: float
    ) -> list[float]:
        self._still = self._still + 1 if activity == 0 else 0
        self._pinned += _GAIN * (pinned - self._pinned)
        self._lost |= activity > max(_WILD * self._activity, quality.FAINT * self._swing)
        if t - self._lag_s - self._trusted_at < self._cycle:
            self._activity = max(activity, (1 - _GAIN) * self._activity)
            self._swing = max(swing, (1 - _GAIN) * self._swing)
        status, per_minute = self._status(t, missing_s)
        return [tracker.RATE, t, per_minute, self._quality if status == quality.OK else 0.0, status]

    def _status(self, now: float, missing_s: float) -> tuple[int, float]:
        if missing_s >= min(_NO_DATA_S, now):
            return quality.NO_DATA, math.nan
        turns = self._turns
        wait = now - self._lag_s - (turns[-1].t if turns else 0.0)
        cycle = self._cycle if self._cycle > 0 else 0.0
        if self._still >= _STILL_S and (wait > _OVERDUE * cycle or self._still >= _FLAT_S):
            return quality.FLAT, math.nan
        following = self._good and self._trusted_at > self._live_since
        if wait > min(max(_STOPPED_S, _STOPPED_CYCLES * cycle), _LONGEST_S):
            if following and not self._lost:
                return quality.NO_BREATHS, math.nan
        elif following and cycle:
            # A breath that is overdue is at least as long as it has taken so far.
            taking = now - self._lag_s - turns[-2].t - min(cycle / 2, 1.5)
            return quality.OK, 60 / (
                max(cycle, taking) if taking > _OVERDUE * self._longest else cycle
            )
        elif following:
            return quality.LEARNING, math.nan
        if now - self._live_since < _LEARNING_S:
            return quality.LEARNING, math.nan
        return (quality.CLIPPED if self._pinned > _PINNED else quality.NOISY), math.nan
