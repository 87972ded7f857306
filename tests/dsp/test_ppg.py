"""Pulses against the simulator's truth, which no model was trained on."""

import numpy as np
import pytest
from helpers import assert_beats, beat_times, noise, of_type, ppg, rates, statuses, watch

from beatstream import Monitor
from beatstream.dsp.ppg.indices import indices

COLOURS = ["red", "green", "blue"]
WRIST = ["ppg", "acc_x", "acc_y", "acc_z"]
END = [(59.5, 60)]


def pulse(samples, fs, method=None, **options):
    return watch(samples, fs, method, "ppg", **options)


@pytest.mark.parametrize("method", ["upstroke", "elgendi", "window", "savgol"])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_method_finds_the_beats_either_way_up(method, sign):
    samples, fs, truth = ppg("fs=30&diastolic=0.2")
    events = pulse(sign * samples, fs, method)
    assert_beats(events, truth, within=0.05, apart_from=END)
    assert rates(events, 12) == pytest.approx(72, abs=2.5)


def test_hjorth_gives_a_rate_after_ten_seconds_and_no_beats():
    events = pulse(*ppg("fs=30&hrv=0")[:2], "hjorth")
    assert not of_type(events, "beat")
    assert np.isnan(rates(events, 0, 9)).all()
    assert rates(events, 10) == pytest.approx(72, abs=2)


@pytest.mark.parametrize(
    "options",
    [
        "rate=20",
        "rate=250",
        "diastolic=0.8",
        "rate=50&diastolic=0.7",
        "ectopic=0.1",
        "wander=3",
        "snr=6",
    ],
)
def test_the_default_finds_one_beat_in_each_cycle(options):
    samples, fs, truth = ppg(options)
    assert_beats(pulse(samples, fs), truth, within=0.06, apart_from=[(0, 0.1), *END])


@pytest.mark.parametrize("fs", [25, 30])
@pytest.mark.parametrize("rate", [55, 90, 150])
def test_a_camera_gives_intervals_far_finer_than_a_frame(fs, rate):
    samples, _, truth = ppg(f"fs={fs}&rate={rate}&snr=40")
    events = pulse(samples, fs)
    found, truth = (times[(times > 10) & (times < 59)] for times in (beat_times(events), truth))
    assert np.abs(np.diff(found) - np.diff(truth)).mean() < 0.1 / fs
    assert rates(events, 10) == pytest.approx(rate, rel=0.02)
    assert of_type(events, "hrv")[-1].sdnn_ms == pytest.approx(
        1000 * np.diff(truth).std(), rel=0.15
    )


@pytest.mark.parametrize("fs", [15, 64, 129.7, 1000, 8000])
def test_the_same_beats_at_any_sampling_rate(fs):
    samples, _, truth = ppg(f"fs={fs}")
    assert_beats(pulse(samples, fs), truth, within=0.03, apart_from=END)


def test_a_rate_shows_within_five_seconds_and_beats_within_half_of_one():
    events = pulse(*ppg()[:2])
    assert statuses(events, 5) == {"ok"}
    assert max(b.known_at - b.t for b in of_type(events, "beat") if b.t > 3) <= 0.5


@pytest.mark.parametrize("rate", [120, 40])
def test_a_step_shows_within_10_s(rate):
    assert rates(pulse(*ppg(f"rate=80,{rate}@30&fs=30")[:2]), 40) == pytest.approx(rate, abs=5)


@pytest.mark.parametrize("alive", [0, 1, 2])
def test_whichever_colour_carries_the_pulse_is_used(alive, rng):
    samples, fs, truth = ppg("fs=30")
    colours = np.c_[np.full(1800, 255.0), np.zeros(1800), 9 + rng.standard_normal(1800)]
    colours[:, alive] = 100 - samples
    assert_beats(pulse(colours, fs, channels=COLOURS), truth, within=0.03, apart_from=END)


def test_another_colour_takes_over_when_one_saturates(rng):
    samples, fs, _ = ppg("fs=30&hrv=0")
    colours = np.c_[200 - 9 * samples, 40 - samples + 0.1 * rng.standard_normal(1800)]
    colours[600:, 0] = 255
    assert rates(pulse(colours, fs, channels=COLOURS[:2]), 30) == pytest.approx(72, abs=2)


@pytest.mark.parametrize(("rate", "stride"), [(130, 165), (165, 140), (90, 110)])
def test_running_reads_the_heart_and_not_the_stride(rate, stride):
    samples, fs, truth = ppg(f"fs=50&rate={rate}&stride={stride}&hrv=10")
    events = pulse(samples, fs, channels=WRIST)
    assert rates(events, 15) == pytest.approx(rate, abs=3)
    trusted = [b.t for b in of_type(events, "beat") if b.trusted and b.t > 15]
    assert len(trusted) <= 1.1 * np.sum(truth > 15)
    assert not abs(np.nanmedian(rates(pulse(samples[:, 0], fs), 15)) - rate) < 3


@pytest.mark.parametrize("fs", [30, 125])
@pytest.mark.parametrize("kind", ["white", "walk", "slow", "spikes", "spikes on noise", "square"])
def test_noise_gives_no_rate(kind, fs, rng):
    events = pulse(noise(kind, rng, fs, 1200), fs)
    assert np.isfinite(rates(events)).mean() <= 0.01
    assert np.mean([beat.trusted for beat in of_type(events, "beat")] or [0]) <= 0.02


def test_a_constant_is_flat():
    assert statuses(pulse(np.full((600, 3), 255), 30, channels=COLOURS)) == {"flat"}


def test_a_pulse_that_stops_clears_the_rate():
    events = pulse(*ppg("pause=20-40")[:2])
    assert statuses(events, 25, 40) == {"no_beats"}
    assert statuses(events, 50) == {"ok"}


@pytest.mark.parametrize("filler", [np.nan, 0.0, "noise"])
def test_a_bad_stretch_costs_little_more_than_its_own_beats(filler, rng):
    samples, fs, truth = ppg("fs=50&rate=60&hrv=0")
    samples[1000:1250] = 1e4 * rng.standard_normal(250) if filler == "noise" else filler
    events = pulse(samples, fs)
    assert_beats(events, truth, within=0.05, apart_from=[(19.4, 27), *END])
    assert np.nanmax(np.abs(rates(events) - 60)) < 5
    assert statuses(events, 36) == {"ok"}


def test_the_indices_of_a_sine_wave_are_the_textbook_ones():
    found = indices(200 + np.sin(2 * np.pi * 1.5 * np.arange(1250) / 125))
    assert found.perfusion == pytest.approx(1, rel=0.15)
    assert found.mobility == pytest.approx(2 * np.pi * 1.5 / 30, rel=0.03)
    assert (found.complexity, found.purity, found.template) == pytest.approx((1, 1, 1), abs=0.04)
    assert found.snr == pytest.approx(1 - 8 / np.pi**2, abs=0.03)


def test_the_forest_needs_ten_seconds_and_prefers_a_pulse_to_noise(rng):
    clean, spoilt = (
        pulse(samples, 30, params={"gate": "forest"})
        for samples in (ppg("fs=30&diastolic=0.1")[0], noise("walk", rng, 30))
    )
    assert np.isnan(rates(clean, 0, 9)).all()
    assert np.isfinite(rates(clean, 10)).mean() > 0.7 > np.isfinite(rates(spoilt, 10)).mean()


def test_kmeans_passes_a_faint_pulse_and_refuses_one_as_large_as_movement():
    samples, options = ppg("fs=30")[0], {"params": {"gate": "kmeans"}}
    assert statuses(pulse(250 - samples, 30, **options), 10) == {"ok"}
    assert statuses(pulse(250 - 120 * samples, 30, **options), 10) == {"noisy"}


@pytest.mark.parametrize(
    ("fs", "options", "message"),
    [
        (2, {}, "series of rates"),
        (30, {"channels": ["acc_x"]}, "optical"),
        (30, {"params": {"gate": "svm"}}, "choose from network, kmeans, forest"),
    ],
)
def test_wrong_arguments_name_the_choices(fs, options, message):
    with pytest.raises(ValueError, match=message):
        Monitor("ppg", fs, **options)
