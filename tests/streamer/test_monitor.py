import tracemalloc

import numpy as np
import pytest
from helpers import METHODS, beat_times, ecg, of_type, rates, statuses, watch

from beatstream import Monitor


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seconds", [0, 0.004, 2, 4])
def test_too_little_signal_gives_no_rate_and_no_error(method, seconds):
    samples, fs, truth = ecg("rate=40&hrv=0", 4)
    events = watch(samples[: round(seconds * fs)], fs, method)
    assert statuses(events, end=3) <= {"learning"}
    assert beat_times(events) == pytest.approx(truth[truth < seconds], abs=0.01)


def test_a_rate_comes_each_whole_second_and_is_null_unless_ok():
    found = of_type(watch(*ecg("fs=129.7&leadoff=10-15", 30)[:2]), "rate")
    assert [rate.t for rate in found] == list(range(1, 31))
    assert {(r.status == "ok", r.per_minute is not None) for r in found} == {(1, 1), (0, 0)}
    assert {(rate.stream, rate.kind) for rate in found} == {("ecg", "heart")}


def test_a_gap_is_reported_and_no_interval_spans_it():
    samples, fs, _ = ecg("leadoff=20-23,58-")
    samples[10_000] = np.nan
    events = watch(samples, fs)
    gaps = [(gap.t, gap.duration) for gap in of_type(events, "gap")]
    assert gaps == [(20, 3), (40, 0.004), (58, 2)]
    beats = of_type(events, "beat")
    for before, beat in zip(beats, beats[1:], strict=False):  # noqa: RUF007
        spans = any(before.t < t < beat.t for t, _ in gaps)
        assert beat.interval == (None if spans else beat.t - before.t)


def test_scattered_missing_samples_leave_the_rate():
    samples, fs, _ = ecg("hrv=0")
    samples[::97] = np.nan
    assert rates(watch(samples, fs), 6) == pytest.approx(72, abs=1)


def test_a_sensor_can_say_why_samples_are_missing():
    monitor = Monitor("ecg", 100)
    assert statuses(monitor.push(np.full(100, np.nan))) == {"no_data"}
    assert statuses(monitor.push(np.full(100, np.nan), missing="no_contact")) == {"no_contact"}


def test_lists_integers_and_columns_are_taken():
    counts = np.round(ecg(seconds=10)[0] * 200 + 1024)
    expected = watch(counts, 250)
    assert watch(counts.astype(np.uint16), 250) == expected
    assert watch(counts.tolist(), 250) == expected
    assert watch(counts[:, None], 250) == expected
    assert watch(np.c_[counts, 0 * counts], 250, channels=["II", "V"]) == expected


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("eeg", 250), {}, "choose from ecg"),
        (("ecg", 2), {}, "series of rates"),
        (("ecg", float("nan")), {}, "60 to 8000 Hz"),
        (("ecg", 1e9), {}, "60 to 8000 Hz"),
        (("ecg", 250, "pan"), {}, "choose from learned, stockwell"),
        (("ecg", 250), {"window": 0}, "from 2 to 30"),
        (("ecg", 250), {"params": {"gain": 1}}, "choose from threshold"),
        (("ecg", 250, "stockwell"), {"params": {"retries": 1.5}}, "whole number"),
        (("ecg", 250, "stockwell"), {"params": {"low_hz": 30}}, "below high_hz"),
    ],
)
def test_wrong_arguments_name_the_choices(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        Monitor(*arguments, **options)


def test_a_chunk_of_the_wrong_shape_or_after_the_end_is_refused():
    monitor = Monitor("ecg", 250)
    with pytest.raises(ValueError, match=r"\(1, 250\)"):
        monitor.push(np.zeros((1, 250)))
    monitor.finish()
    with pytest.raises(ValueError, match="finished"):
        monitor.push([0.0])


class Crossing:
    """A user's own method."""

    def __init__(self, fs):
        self.fs, self.count, self.above = fs, 0, False

    def push(self, samples):
        for value in samples:
            self.count += 1
            if value > 0.6 and not self.above:
                yield self.count / self.fs, self.count / self.fs
            self.above = value > 0.6

    def finish(self):
        return []


def test_a_method_of_your_own_gets_rate_and_quality_in_any_chunks():
    samples, fs, truth = ecg("hrv=0", 30)
    events = watch(samples, fs, Crossing)
    assert beat_times(events) == pytest.approx(truth, abs=0.02)
    assert rates(events, 6) == pytest.approx(72, abs=1)
    monitor = Monitor("ecg", fs, Crossing)
    assert [e for chunk in np.array_split(samples, 999) for e in monitor.push(chunk)] + (
        monitor.finish()
    ) == events


@pytest.mark.parametrize("method", METHODS)
def test_an_hour_of_noise_with_spikes_leaves_nothing_behind(method, rng):
    monitor = Monitor("ecg", 250, method)
    minute = rng.standard_normal(15_000) + 50 * (rng.random(15_000) < 0.004)
    monitor.push(minute)
    tracemalloc.start()
    seconds = sum(len(of_type(monitor.push(minute), "rate")) for _ in range(60))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert seconds == 3600
    assert held < 50_000
