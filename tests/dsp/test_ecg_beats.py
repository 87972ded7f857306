"""Beats against the simulator's truth, which no method was trained on."""

import numpy as np
import pytest
from helpers import METHODS, assert_beats, beat_times, ecg, of_type, rates, statuses, watch

pytestmark = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize(
    "options",
    ["", "rate=20", "rate=40", "rate=200", "snr=6", "hum=1", "hum=1&mains=60", "wander=3"],
)
def test_every_beat_is_found_from_the_first(method, options):
    samples, fs, truth = ecg(options)
    assert_beats(watch(samples, fs, method), truth, apart_from=[(59.9, 60)])


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_ventricular_beats_are_found(method, share):
    samples, fs, truth = ecg(f"ectopic={share}")
    assert_beats(watch(samples, fs, method), truth, apart_from=[(59.9, 60)])


@pytest.mark.parametrize("fs", [60, 100, 129.7, 250, 360, 1000, 8000])
def test_the_same_beats_at_any_sampling_rate(method, fs):
    samples, _, truth = ecg(f"fs={fs}&snr=200", 30)
    assert_beats(watch(samples, fs, method), truth, within=0.004 if fs < 100 else 0.001)


def test_an_upside_down_ecg_is_marked_on_the_r_wave(method):
    samples, fs, truth = ecg()
    assert_beats(watch(-samples, fs, method), truth, within=0.002)


def test_t_waves_taller_than_r_are_no_beats(method):
    samples, fs, truth = ecg("rate=60&t_wave=1.2")
    events = watch(samples, fs, method)
    assert_beats(events, truth)
    assert rates(events, 10) == pytest.approx(60, abs=1)


def test_a_ten_second_record_gives_all_its_beats_and_a_rate(method):
    samples, fs, truth = ecg(seconds=10)
    events = watch(samples, fs, method)
    assert_beats(events, truth)
    assert all(beat.trusted for beat in of_type(events, "beat"))
    assert rates(events, 10) == pytest.approx([72], abs=1)


def test_beats_are_decided_within_400_ms_once_learning_ends(method):
    samples, fs, _ = ecg("ectopic=0.1")
    delays = [b.known_at - b.t for b in of_type(watch(samples, fs, method), "beat") if b.t > 3]
    assert min(delays) > 0
    assert np.percentile(delays, 95) <= 0.4


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0, 500.0, 1e300, "noise", "spike"])
def test_a_bad_stretch_costs_only_the_beats_inside_it(method, filler, rng):
    samples, fs, truth = ecg("rate=60&hrv=0")
    bad = slice(20 * 250, 23 * 250)
    if filler == "spike":
        samples[bad.start] = 1e9
    else:
        samples[bad] = 1e6 * rng.standard_normal(750) if filler == "noise" else filler
    events = watch(samples, fs, method)
    assert_beats(events, truth, apart_from=[(19.8, 23.2)])
    assert np.nanmax(np.abs(rates(events) - 60)) < 5
    assert statuses(events, 32) == {"ok"}


def test_a_minute_of_zeros_leaves_the_beats_on_both_sides(method):
    samples, fs, truth = ecg("rate=60&hrv=0", 120)
    samples[30 * 250 : 90 * 250] = 0
    events = watch(samples, fs, method)
    assert_beats(
        events, truth[(truth < 30) | (truth > 90)], apart_from=[(29.9, 30.1), (89.9, 90.1)]
    )
    assert statuses(events, 32, 90) == {"flat"}


@pytest.mark.parametrize("noise", [0, 1e-3, 1e3])
def test_an_ecg_is_found_promptly_after_a_flat_or_noisy_start(method, noise, rng):
    samples, fs, truth = ecg("rate=60&hrv=0", 90)
    samples[: 60 * 250] = -1.5 + noise * rng.standard_normal(60 * 250)
    events = watch(samples, fs, method)
    assert_beats(events, truth, apart_from=[(0, 65 if noise else 60.1)])
    assert np.isnan(rates(events, 0, 60)).all()
    assert statuses(events, 70) == {"ok"}
    if not noise:
        assert beat_times(events).min() > 59.9


def test_a_longer_refractory_time_drops_every_second_beat(method):
    samples, fs, truth = ecg("rate=120&hrv=0", 30)
    found = beat_times(watch(samples, fs, method, params={"refractory_s": 0.7}))
    assert len(found) == pytest.approx(len(truth) / 2, abs=1)
