"""A whole recording through `Monitor`, keeping the inner signals that it holds only briefly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from beatstream.dsp.chain import Detail
from beatstream.dsp.jit import Floats
from beatstream.dsp.resp.published import StageParameters
from beatstream.events import Event
from beatstream.reference import warm_up_once

from . import filters
from .settings import Settings
from .study import Study
from .timeline import Timeline
from .trace import Trace
from .worker import Steps

# Each look reaches back over what the detector had not yet settled, or was still learning from.
# An ECG's reaches only 10 s.
_PUSH_S, _LOOK_S = 7.5, 24.0


@dataclass(frozen=True)
class Inner:
    front: Trace
    """After the filters that all methods of the signal share."""
    filtered: Trace
    """After the method's own filter too, if it has one."""
    feature: Trace
    threshold: Trace


@dataclass(frozen=True, eq=False)
class Run:
    settings: Settings
    events: list[Event]
    timeline: Timeline
    inner: Inner | None = None
    clean_filtered: Trace | None = None
    """What the same filters make of the clean signal."""


class _Gatherer:
    """Joins the looks into whole traces."""

    def __init__(self, seconds: float, fs: float, levelled: bool) -> None:
        self._fs, self._levelled = fs, levelled
        self._rows = np.full((3, math.ceil(seconds * fs)), np.nan, dtype=np.float32)

    def take(self, detail: Detail) -> None:
        first = round(detail.start * self._fs)
        known = self._rows[:, first : first + len(detail.filtered)]
        feature = detail.feature[: known.shape[1]]
        if self._levelled and len(feature) and np.isfinite(step := known[1, 0] - feature[0]):
            feature = feature + step  # such a detector gives each block an offset of its own
        known[0], known[1] = detail.filtered[: len(feature)], feature
        known[2] = detail.threshold[: len(feature)]

    def traces(self) -> list[Trace]:
        return [Trace(row, self._fs) for row in self._rows]


def _pieces(study: Study, samples: Floats) -> Iterator[tuple[Floats, str, float]]:
    """Samples to push, why any of them are missing, and the share done."""
    step, done = math.ceil(_PUSH_S * study.stream.fs), 0
    for off, on in [*study.off_skin, (len(samples), len(samples))]:
        for start, stop, missing in ((done, off, "no_data"), (off, on, "no_contact")):
            for first in range(start, stop, step):
                yield samples[first : min(first + step, stop)], missing, first / len(samples)
        done = on


def events_only(study: Study, settings: Settings) -> Steps[Run]:
    warm_up_once(settings.choice, study.stream)
    monitor, events = settings.choice.monitor(study.stream), []
    for samples, missing, done in _pieces(study, study.samples):
        events += monitor.push(samples, missing=missing)
        yield done
    events += monitor.finish()
    return Run(settings, events, Timeline.of(events, study.seconds))


def _watched(study: Study, settings: Settings) -> Steps[tuple[list[Event], Inner]]:
    warm_up_once(settings.choice, study.stream)
    monitor, events = settings.choice.monitor(study.stream), []
    parameters = settings.parameters()
    staged = isinstance(parameters, StageParameters)
    look_s = min(_LOOK_S, getattr(parameters, "long_s", _LOOK_S) - 1)  # within one cleaned block
    gatherer = _Gatherer(study.seconds, monitor._detail(0).fs, staged)
    for samples, missing, done in _pieces(study, study.samples):
        events += monitor.push(samples, missing=missing)
        gatherer.take(monitor._detail(look_s))
        yield done
    events += monitor.finish()
    gatherer.take(monitor._detail(look_s))
    front, feature, threshold = gatherer.traces()
    filtered = yield from filters.own(parameters, study.raw[study.main_column], front, feature)
    return events, Inner(front, filtered, filtered if staged else feature, threshold)


def full_run(study: Study, settings: Settings) -> Steps[Run]:
    if not study.has_waveform:
        return (yield from events_only(study, settings))
    events, inner = yield from _watched(study, settings)
    run = Run(settings, events, Timeline.of(events, study.seconds), inner)
    if study.clean is None:
        return run
    stream = replace(study.stream, channels=study.stream.channels[: study.clean.shape[1]])
    _, ideal = yield from _watched(replace(study, stream=stream, samples=study.clean), settings)
    return replace(run, clean_filtered=ideal.filtered)
