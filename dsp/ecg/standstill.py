"""Tells that the ventricles have stopped from the size of the waveform, not from missing beats.

    slope ─▶ body (about 3–12 Hz) ─▶ against its usual size ─▶ a hush that lasts

A paced or odd rhythm may never be trusted as beats, and a pacemaker that has lost capture goes on
giving sharp peaks. Both lose the broad waves of the ventricles when those stop. A hush counts only
straight after peaks that kept time, and not after a gap, a flat stretch or a wild swing:
then a lead may have come off.
"""

import numpy as np

from ..fir import dot
from ..jit import Floats, Record, Records, kernel, layout, new_state
from ..quality import STANDSTILL_S, is_busier
from ..ring import span
from ..watch import BRIDGED_S, GAP, SECOND
from ..waves import median
from .front import FS, Front

_HOP = 4
_SIGMA_S, _TAPS = 0.026, 21
_HUSH = 0.33  # of the usual size
_KEPT, _FEWEST = 16, 5  # seconds with a heart in them, whose median size is the usual
_WILD = 4.0
_SETTLING_S, _FAR, _ONE_WAY = 4, 0.5, 0.9
_FAR_OFF, _BUSIER, _BASELINE_GAIN = 0.8, 2.0, 0.3
_T_WAVE_S = 0.7  # a beat's own waves last this long
_COMPLEX_S, _BEAT_LATELY_S = 0.15, 1.4
_SURE = 0.5
_HEART_GAIN, _HEART = 0.25, 0.6  # the share of recent peaks that must look like a heart's

_STATE = layout(
    fs=float,
    reach=int,
    next=int,  # the working sample at which the body is measured next
    heart=float,
    height=float,  # of the last peak with a body
    beat_at=float,
    loud_at=float,
    longest=float,  # this and the next two: so far in this second
    size=float,
    shift=float,
    usual=float,
    count=int,
    sizes=(float, _KEPT),
    activity=float,
    swing=float,
    hushed=int,  # seconds in a row, and how the baseline moved in them
    off=bool,
    strange=bool,
    level=float,  # above the usual baseline
    area=float,
    net=float,
    travel=float,
    taps=(float, _TAPS),
)


@kernel
def _listen(s: Record, slope: Floats, seen: int) -> None:
    """Measure the body of the waveform as far as `seen` raw samples tell it."""
    ready = int((seen - s.reach - 1) * FS / s.fs)
    while s.next <= ready:
        body = abs(dot(span(slope, s.next - _TAPS, _TAPS), s.taps))
        t = (s.next - _TAPS // 2) / FS
        s.longest = max(s.longest, t - max(s.beat_at, s.loud_at - _T_WAVE_S))
        if body >= _HUSH * s.usual:
            s.loud_at = t
        for step in span(slope, s.next - _HOP, _HOP):
            s.shift += step * s.fs / FS  # a slope is per raw sample
        s.area += _HOP * (s.level + s.shift)
        s.size, s.next = max(s.size, body), s.next + _HOP


@kernel
def _on_peak(s: Record, peak: Record) -> None:
    sure = peak.score >= _SURE
    if s.loud_at > peak.t - _COMPLEX_S:
        s.heart += _HEART_GAIN * ((sure or peak.on_time) - s.heart)
        s.beat_at, s.height = peak.t, peak.height
    elif sure and not (peak.abrupt and peak.height > _HUSH * s.height):
        s.beat_at = peak.t  # a small beat, not a pacemaker's pulse that has lost its beat


@kernel
def _has_come_off(s: Record, mark: Record) -> bool:
    """Whether the first seconds of this hush show more than a heart that has stopped.

    Its baseline stays where it was, and nothing gets busier. An overloaded amplifier slides back
    one way, an open input sits at a rail, and a loose lead picks up hum.
    """
    s.level += s.shift
    if s.size >= _HUSH * s.usual:
        s.hushed, s.net, s.travel, s.strange = 0, 0.0, 0.0, False
    elif s.hushed < _SETTLING_S:
        s.hushed, s.net, s.travel = s.hushed + 1, s.net + s.shift, s.travel + abs(s.shift)
        s.strange = abs(s.level) > _FAR_OFF * s.swing or is_busier(mark, s, _BUSIER)
    return bool(s.strange or abs(s.net) > max(_FAR * s.swing, _ONE_WAY * s.travel))


@kernel
def _on_second(s: Record, mark: Record) -> None:
    known = s.count >= _FEWEST
    wild = known and (s.size > _WILD * s.usual or is_busier(mark, s, _WILD))
    if wild or mark.flat or mark.duration > BRIDGED_S:
        s.heart = 0.0
    was_off, s.off = s.off, _has_come_off(s, mark)
    mark.off = s.off or was_off  # the second in which the hush ends is part of it
    mark.standstill = known and s.longest >= STANDSTILL_S and s.heart >= _HEART
    mark.standstill &= not mark.off
    if s.size >= _HUSH * s.usual or mark.t - s.beat_at < _BEAT_LATELY_S:
        s.sizes[s.count % _KEPT] = s.size
        s.count += 1
        s.usual = median(s.sizes[: min(s.count, _KEPT)])
        s.activity += (mark.activity - s.activity) / min(s.count, _KEPT)
        s.swing += (mark.swing - s.swing) / min(s.count, _KEPT)
        s.level -= _BASELINE_GAIN * s.area / FS if s.hushed == 0 else 0.0
    s.size = s.longest = s.shift = s.area = 0.0


@kernel
def _follow(
    state: Records, slope: Floats, peaks: Records, peak_count: int, marks: Records, mark_count: int
) -> None:
    s, p = state[0], 0
    for m in range(mark_count):
        mark = marks[m]
        while p < peak_count and peaks[p].at < mark.at + (mark.kind == SECOND):
            _listen(s, slope, peaks[p].at)
            _on_peak(s, peaks[p])
            p += 1
        if mark.kind == SECOND:
            _listen(s, slope, mark.at)
            _on_second(s, mark)
        elif mark.kind != GAP or mark.duration > BRIDGED_S:
            s.heart = 0.0
    for rest in range(p, peak_count):
        _listen(s, slope, peaks[rest].at)
        _on_peak(s, peaks[rest])


class Standstill:
    def __init__(self, front: Front) -> None:
        x = (np.arange(_TAPS) - _TAPS // 2) / FS / _SIGMA_S
        self._slope = front.slope
        self._state = new_state(_STATE, fs=front.fs, reach=front.reach, taps=x * np.exp(-x * x / 2))

    def __call__(self, peaks: Records, peak_count: int, marks: Records, mark_count: int) -> None:
        """Set `standstill` in the mark of each second in which one reached 4 s or went on."""
        _follow(self._state, self._slope, peaks, peak_count, marks, mark_count)
