"""The `template` method: learns the wearer's own beat, on all axes, and looks for it.

    waves and envelope ─▶ fit of the template ─▶ likeliest run of beats ─▶ beats
                       └─▶ learning: at the start, and whenever another template would do better

There is no J wave that is the same in everyone: it may point either way, on any axis. What holds
is that one person's beats resemble each other until they change posture.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..jit import Floats, Records
from ..parameters import Parameters, parameter
from ..ring import new_ring, write
from ..waves import TINY, vertex
from .front import AFTER, BEFORE, DELAY, FS, LENGTH, Front
from .learning import Lesson, fit_along, learn, refine, shapes, unit
from .match import best_run

_HOP = round(0.25 * FS)
_SETTLED = round(0.6 * FS)  # of fit that must follow a beat, so that a better one can displace it
_OPEN = round(2.6 * FS)  # the furthest back that a beat is still looked for
_SILENCE = round(1.0 * FS)
_LONGEST_LESSON = round(20 * FS)
_SHORTEST_LESSON = round(2.5 * FS)
_REVIEW_EVERY, _YOUNG_EVERY = round(30 * FS), round(5 * FS)
_FAILING = 0.7  # of the usual fit: below it the template is reviewed sooner, on less signal
_BETTER, _MUCH_BETTER, _SAME_COUNT = 1.25, 1.5, 0.2
_ENOUGH, _PROOF = 5, 20  # beats to learn from, and good ones that prove a template
_PATIENCE = round(20 * FS)  # without a good beat, after which a proven template is so no more
_LEAST_LEVEL = 0.1
_SAME_SHAPE, _MARK_REACH = 0.2, round(0.25 * FS)
_GAIN, _LEVEL_GAIN = 0.06, 0.05
_STEADY_SCATTER = 0.07
_ALTERNATING, _FAINT = 5, 0.55
_LOUDEST = 3.0  # times the usual envelope; anything louder is turned down to it
_WHITENING = 0.5  # 1 would give each axis the same weight, even one of mere noise


@dataclass(frozen=True)
class TemplateParameters(Parameters):
    threshold: float = parameter(0.5, 0.1, 0.9, "share of the usual fit at which a peak gains")
    learning_s: float = parameter(6.0, 3, 20, "signal seen before the first decision")


def _improves(new: Lesson, old: Lesson | None, proven: float) -> bool:
    """Whether to give up a template, whose usual fit has `proven` to be so much, for a new one.

    Changing moves the mark, and what is learnt during a movement is of no use after it.
    """
    if new.level < _FAILING * proven or (proven and len(new.marks) < _ENOUGH):
        return False
    if old is None:
        return True
    if proven and abs(len(new.marks) / len(old.marks) - 1) < _SAME_COUNT:
        return new.level > _MUCH_BETTER * old.level
    return new.worth > _BETTER * old.worth


def _keep_mark(signal: Floats, lesson: Lesson, old: Floats) -> Lesson:
    """Move a new template's mark to where the old one had it, if that can still be told."""
    marks = lesson.marks[(lesson.marks >= BEFORE + _MARK_REACH)]
    marks = marks[marks < signal.shape[1] - AFTER - _MARK_REACH]
    shifts = np.arange(-_MARK_REACH, _MARK_REACH + 1)
    fit = fit_along(signal, old)[marks[:, None] + shifts].sum(axis=0)
    if fit.max() <= _SAME_SHAPE * len(marks):
        return lesson
    return lesson._replace(template=unit(shapes(signal, marks + shifts[fit.argmax()]).sum(axis=0)))


class Template:
    lag_s = 1.0

    def __init__(self, front: Front, window_s: float, parameters: TemplateParameters) -> None:
        self._front, self._bar = front, parameters.threshold
        self._learning, self._window = round(parameters.learning_s * FS), round(window_s * FS)
        self.feature, self.threshold = (new_ring(front.envelope.size // 2) for _ in range(2))
        self.feature_delay = DELAY
        self._now = 0
        self._start_over()

    def _start_over(self) -> None:
        self._live_since = self._open_from = self._now
        self._template: Floats | None = None
        self._weights = np.ones((len(self._front.waves) + 1, 1))
        self._review_at = self._now + self._learning
        self._reviewed_at = self._now
        self._last = -np.inf
        self._level = self._proven = 0.0
        self._good_at = self._streak = 0
        self._intervals: deque[float] = deque(maxlen=12)
        self._fits: deque[tuple[float, float]] = deque(maxlen=32)
        self._usual, self._scatter = 0.0, 1.0

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        found = 0
        while self._now + _HOP <= self._front.count:
            self._now += _HOP
            last_hop = ending and self._now + _HOP > self._front.count
            for position in self._hop(last_hop):
                if position >= DELAY:
                    peaks["t"][found] = (position - DELAY) / FS
                    peaks["at"][found] = self._front.written_at(self._now - 1)
                    found += 1
        return found

    def _signal(self, start: int) -> Floats:
        """The waves and the envelope from sample `start` until now."""
        front = self._front
        slot = start % (front.envelope.size // 2)
        span = slice(slot, slot + self._now - start)
        return np.concatenate([front.waves[:, span], front.envelope[None, span]])

    def _hop(self, ending: bool) -> list[float]:
        quiet = (
            _SILENCE if self._template is not None or self._now - self._live_since > _HOP else _HOP
        )
        if not ending and not self._signal(self._now - quiet)[-1].any():
            beats = self._decide(True) if self._template is not None else []
            self._start_over()
            return beats
        due = self._now >= self._review_at or (ending and self._template is None)
        if due or (self._now - self._reviewed_at >= _YOUNG_EVERY and self._is_failing()):
            self._review()
        return [] if self._template is None else self._decide(ending)

    def _is_failing(self) -> bool:
        since = self._now - _SETTLED - AFTER - self._window
        recent = [fit for position, fit in self._fits if position > since]
        return self._template is not None and sum(recent) <= _FAILING * self._level * len(recent)

    def _review(self) -> None:
        """Learn from the recent signal, and take up the result if it is clearly better."""
        live = self._now - self._live_since
        length = min(live, 2 * self._window if self._is_failing() else _LONGEST_LESSON)
        self._reviewed_at = self._now
        self._review_at = self._now + (_YOUNG_EVERY if live < _LONGEST_LESSON else _REVIEW_EVERY)
        if length < _SHORTEST_LESSON:
            return
        raw = self._signal(self._now - length)
        raw /= np.maximum(raw[-1] / (_LOUDEST * np.percentile(raw[-1], 75) + TINY), 1)
        sizes = np.percentile(np.abs(raw), 75, axis=1, keepdims=True)
        sizes = sizes / (sizes[:-1].max() + TINY)
        weights = np.maximum(sizes, 0.1) ** -_WHITENING
        weights[-1] = 1
        signal = raw * weights
        if (lesson := learn(signal)) is None:
            return
        if self._template is not None:
            old = unit(self._template * weights / self._weights)
            settled = self._proven > 0 and self._now - self._good_at < _PATIENCE
            if not _improves(lesson, refine(signal, old, 1), self._proven if settled else 0.0):
                return
            lesson = _keep_mark(signal, lesson, old) if self._proven else lesson
        self._template, self._weights = lesson.template, weights
        self._level, self._proven = max(lesson.level, _LEAST_LEVEL), 0.0
        self._good_at, self._streak = self._now, 0
        self._intervals.clear()
        for interval in np.diff(lesson.marks).tolist():
            self._note_interval(interval)

    def _note_interval(self, interval: float) -> None:
        self._intervals.append(interval)
        ordered = sorted(self._intervals)
        self._usual = usual = ordered[len(ordered) // 2]
        misses = sorted(abs(other / usual - 1) for other in ordered)
        self._scatter = _STEADY_SCATTER + misses[2 * len(misses) // 3]

    def _decide(self, ending: bool) -> list[float]:
        assert self._template is not None
        start = max(self._open_from, self._now - _LONGEST_LESSON) - BEFORE - 1
        if self._now - start <= LENGTH + 2:
            return []
        signal = self._signal(start) * self._weights
        fit = fit_along(signal, self._template)[: self._now - start - AFTER]
        write(self.feature, start + BEFORE, fit[BEFORE:])
        write(self.threshold, start + BEFORE, np.full(len(fit) - BEFORE, self._bar * self._level))
        last = self._last - start if np.isfinite(self._last) else -self._usual / 2
        beats = []
        for mark in best_run(
            fit, self._level, self._bar, last, self._usual, self._scatter
        ).tolist():
            if mark < len(fit) - _SETTLED or ending:
                beats.append(start + mark + vertex(*fit[mark - 1 : mark + 2]))
                self._accept(beats[-1], fit[mark], signal[:, mark - BEFORE : mark + AFTER])
                self._open_from = start + mark + BEFORE
        self._open_from = max(self._open_from, self._now - AFTER - _OPEN)
        return beats

    def _every_other_is_faint(self) -> bool:
        """Whether the rhythm is carrying on at twice the rate, on peaks that are no beats."""
        shares = [fit / self._level for _, fit in list(self._fits)[-_ALTERNATING:]]
        enough = len(shares) == _ALTERNATING
        return enough and min(shares[::2]) > 1 and max(shares[1::2]) < _FAINT * min(shares[::2])

    def _accept(self, position: float, fit: float, shape: Floats) -> None:
        assert self._template is not None
        if position - self._last < _OPEN + AFTER:
            self._note_interval(position - self._last)
        self._last = position
        self._fits.append((position, fit))
        if self._every_other_is_faint():
            self._intervals.clear()
            self._note_interval(position - self._fits[-3][0])
        if fit > _FAILING * max(self._level, self._proven):
            self._template = unit(self._template + _GAIN * unit(shape))
            self._good_at, self._streak = self._now, self._streak + 1
            self._proven = self._level if self._streak >= _PROOF else 0.0
        # A movement must not drag the level down to where noise would reach it.
        self._level += _LEVEL_GAIN * (max(fit, _FAILING * self._level) - self._level)
