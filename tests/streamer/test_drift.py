"""Events on the clock of a source's stamps."""

import asyncio
import json
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import beat_times, ecg, of_type, rates, watch

from beatstream import Chunk, Monitor, Stream
from beatstream.drift import Drift
from beatstream.events import Beat, Gap, Hrv, Rate
from beatstream.pipeline import Pipeline
from beatstream.sources.counted import CountedTimeline, Start
from beatstream.sources.recording import Block

FS = 250
STREAM = Stream("ecg", FS)


def run(chunks):
    async def source():
        for chunk in chunks:
            yield chunk

    updates = []
    output = SimpleNamespace(send=updates.append, behind=False)
    pipeline = Pipeline([source()], lambda s, name: Monitor("ecg", s.fs), [output], "bed1", 1)
    asyncio.run(pipeline.run())
    return [event for update in updates for event in update.events], updates


def stamped(samples, stamp):
    return (Chunk(STREAM, samples[i : i + 50], stamp(i / FS)) for i in range(0, len(samples), 50))


@pytest.mark.parametrize(
    "stamp",
    [lambda t: t, lambda t: 1e9 + t * 1.0001, lambda t: t - 500 * (t > 30)],
    ids=["exact", "negligible drift", "clock set back"],
)
def test_without_drift_events_pass_unchanged(stamp):
    samples = ecg()[0]
    assert run(stamped(samples, stamp))[0] == watch(samples, FS)


@pytest.mark.parametrize("scale", [0.98, 1.02])
def test_eight_hours_on_a_clock_two_per_cent_off(scale, rng):
    """From late arrivals, through the source's fit and the pipeline's, to beats."""
    seconds, batch = 8 * 3600, 200
    minute, _, truth = ecg("rate=60&hrv=0&wander=0")
    timeline = CountedTimeline("board", 1, Start(0, FS), True)

    def chunks():
        for first in range(0, seconds * FS, batch):
            at = (first + batch) / FS * scale + rng.exponential(0.015)
            rows = minute[first % len(minute) :][:batch, None]
            if pieces := timeline.take([Block(rows)], at):
                yield Chunk(STREAM, np.vstack([b.samples for _, b in pieces]), pieces[0].t)

    events = run(chunks())[0]
    beats = of_type(events, "beat")
    assert not of_type(events, "gap")
    assert np.abs(beat_times(events) - (truth[0] + np.arange(seconds)) * scale).max() < 0.1
    assert np.abs(np.array([beat.interval for beat in beats[90:]]) / scale - 1).max() < 1e-3
    assert np.abs(rates(events, 90) * scale / 60 - 1).max() < 1e-3


def test_every_field_with_time_in_its_unit_is_corrected():
    drift = Drift()
    for second in range(5000):
        drift.see(second, drift.stamp(second, 77 + 1.02 * second))
    beat, rate, hrv, gap = drift.correct(
        [
            Beat("ecg", 4000, 4001, 1, True),
            Rate("ecg", 4000, "heart", 102, 0.5, "ok"),
            Hrv("ecg", 4000, 50, 100, 7),
            Gap("ecg", 100, 4000),
        ]
    )
    assert (beat.t, beat.known_at, beat.interval) == pytest.approx((4080, 4081.02, 1.02))
    assert (rate.per_minute, rate.quality) == pytest.approx((100, 0.5))
    assert (hrv.rmssd_ms, hrv.sdnn_ms, hrv.pnn50) == pytest.approx((51, 102, 7))
    assert (gap.t, gap.duration) == pytest.approx((102, 4080))


def test_time_never_runs_back_or_jumps_however_rough_the_stamps(rng):
    drift, seen = Drift(), []
    for counted in np.arange(0, 600, 0.1):
        before = drift.at(counted)
        if (stamp := drift.stamp(counted, counted + rng.uniform(0, 3))) is not None:
            drift.see(counted, stamp)
        assert drift.at(counted) == pytest.approx(before, abs=1e-9)
        seen.append(before)
    assert (np.diff(seen) > 0).all()


def test_a_backlog_is_dated_from_when_it_was_taken():
    fresh, old = (run([Chunk(STREAM, np.zeros(FS), age=age)])[1][1] for age in (0, 3600))
    assert fresh.origin - old.origin == pytest.approx(3600, abs=60)
    assert json.loads(old.json(old.events[0]))["time"]
