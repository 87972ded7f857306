"""The rules of the core, as properties."""

import itertools
from dataclasses import astuple

import numpy as np
import pytest
from helpers import METHODS, beat_times, ecg, of_type, ppg, rates, watch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from beatstream import Monitor

methods = st.sampled_from(METHODS)
seeds = st.integers(0, 1000)
sampling_rates = st.sampled_from([60, 129.7, 250, 360, 1000]) | st.floats(60, 2000)


def eventful(seed, fs, signal=ecg):
    """Ectopic beats, a gap, a flat stretch, an artefact and a few single missing samples."""
    samples = signal(f"seed={seed}&fs={fs}&ectopic=0.1&snr=12", 55)[0]
    rng = np.random.default_rng(seed)
    for filler in (np.nan, 0.3, None):
        start, length = rng.integers(len(samples)), int(rng.uniform(0.1, 7) * fs)
        stretch = samples[start : start + length]
        stretch[:] = 50 * rng.standard_normal(len(stretch)) if filler is None else filler
    samples[rng.integers(len(samples), size=3)] = np.nan
    return samples


def pushes(monitor, samples, sizes):
    start = 0
    for size in itertools.cycle(sizes):
        if start >= len(samples):
            return
        chunk = samples[start : start + size]
        start += len(chunk)
        yield start, monitor.push(chunk)


@given(
    methods, seeds, sampling_rates, st.lists(st.integers(1, 9000) | st.integers(1, 9), min_size=1)
)
def test_chunks_make_no_difference(method, seed, fs, sizes):
    samples, monitor = eventful(seed, fs), Monitor("ecg", fs, method)
    events = [event for _, new in pushes(monitor, samples, sizes) for event in new]
    assert events + monitor.finish() == watch(samples, fs, method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 7, 256])
def test_each_event_comes_from_the_push_that_decides_it(method, size):
    fs, decided = 129.7, 0
    for seen, events in pushes(Monitor("ecg", fs, method), eventful(1, fs), [size]):
        for event in of_type(events, "beat") + of_type(events, "rate"):
            moment = event.known_at if event.type == "beat" else event.t
            assert seen - size < moment * fs - 1e-6 <= seen
            decided += 1
    assert decided > 80


@given(methods, seeds, st.integers(1, 13_000))
def test_the_future_changes_nothing_before_it(method, seed, split):
    samples = eventful(seed, 250)
    past = Monitor("ecg", 250, method).push(samples[:split])
    other = np.concatenate([samples[:split], 1e3 * eventful(seed + 1, 250)])
    assert Monitor("ecg", 250, method).push(other)[: len(past)] == past


@given(methods, seeds, st.integers(-9, 9), st.sampled_from([-1, 1]), st.floats(-1e5, 1e5))
def test_units_offset_and_polarity_make_no_difference(method, seed, power, sign, offset):
    samples = ecg(f"seed={seed}&ectopic=0.1&snr=12", 30)[0]
    plain = watch(samples, 250, method)
    other = watch(sign * 10.0**power * (samples + offset), 250, method)
    assert beat_times(other) == pytest.approx(beat_times(plain), abs=1e-6)
    assert rates(other) == pytest.approx(rates(plain), abs=1e-3, nan_ok=True)


@given(methods, seeds, sampling_rates)
def test_the_sampling_rate_makes_no_difference(method, seed, fs):
    samples, _, truth = ecg(f"seed={seed}&fs={fs}", 30)
    found = beat_times(watch(samples, fs, method))
    assert found[: len(truth) - 1] == pytest.approx(truth[:-1], abs=0.005)


PULSE_METHODS = st.sampled_from(["upstroke", "upstroke", "elgendi", "window", "savgol", "hjorth"])
GATES = st.sampled_from(["network", "network", "kmeans", "forest"])
SIZES = st.lists(st.integers(1, 3000) | st.integers(1, 9), min_size=1)


@given(PULSE_METHODS, GATES, seeds, st.sampled_from([15, 29.97, 125]), st.booleans(), SIZES)
def test_chunks_make_no_difference_to_a_pulse(method, gate, seed, fs, colours, sizes):
    samples, channels = eventful(seed, fs, ppg), None
    if colours:
        samples, channels = np.c_[0 * samples, 99 - samples, eventful(seed + 1, fs, ppg)], "rgb"
    options = {"method": method, "params": {"gate": gate}, "channels": channels}
    monitor = Monitor("ppg", fs, **options)
    events = []
    for seen, new in pushes(monitor, samples, sizes):
        assert all(beat.known_at * fs <= seen + 1e-6 for beat in of_type(new, "beat"))
        events += new
    assert events + monitor.finish() == watch(samples, fs, signal="ppg", **options)


@given(seeds, st.integers(-9, 9), st.sampled_from([-1, 1]), st.floats(-1e5, 1e5))
def test_units_offset_and_polarity_make_no_difference_to_a_pulse(seed, power, sign, offset):
    samples = ppg(f"seed={seed}&fs=30&snr=20", 30)[0]
    plain, other = (
        watch(x, 30, signal="ppg") for x in (samples, sign * 10.0**power * (samples + offset))
    )
    assert beat_times(other) == pytest.approx(beat_times(plain), abs=1e-5)
    assert rates(other) == pytest.approx(rates(plain), abs=1e-2, nan_ok=True)


@given(PULSE_METHODS, GATES, arrays(np.float64, st.integers(0, 1000)))
def test_any_numbers_at_all_give_finite_pulse_events(method, gate, samples):
    events = watch(samples, 20, method, "ppg", params={"gate": gate})
    assert len(of_type(events, "rate")) == len(samples) // 20
    assert all(np.isfinite(v) for event in events for v in astuple(event) if isinstance(v, float))


@given(methods, arrays(np.float64, st.integers(0, 3000)))
def test_any_numbers_at_all_give_finite_events(method, samples):
    events = watch(samples, 100, method)
    assert len(of_type(events, "rate")) == len(samples) // 100
    assert all(np.isfinite(v) for event in events for v in astuple(event) if isinstance(v, float))
    assert (np.diff(beat_times(events)) > 0).all()
