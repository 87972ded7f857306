import numpy as np
import pytest
from helpers import assert_beats, bcg, beat_times, noise, of_type, rates, statuses, watch
from hypothesis import given
from hypothesis import strategies as st

from beatstream import Monitor
from beatstream.dsp.bcg import denoise

AXES = ["acc_x", "acc_y", "acc_z"]
METHODS = ["template", "fir", "iir", "wavelet"]
END = [(59.3, 60)]


def chest(samples, fs, method=None):
    return watch(samples, fs, method, "bcg", channels=AXES if samples.ndim > 1 else None)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sign", [1, -1])
def test_every_method_finds_the_j_waves_either_way_up(method, sign):
    samples, fs, truth = bcg("fs=256&snr=15&hum=0.3")
    events = chest(sign * samples, fs, method)
    assert_beats(events, truth, within=0.02, apart_from=END)
    assert rates(events, 10) == pytest.approx(72, abs=2)


@pytest.mark.parametrize(
    "options",
    ["rate=25", "rate=45", "rate=120", "rate=220", "hrv=150", "snr=3.6", "fs=50", "fs=2000"],
)
def test_the_default_holds_at_any_rate_and_rhythm(options):
    samples, fs, truth = bcg(options)
    events = chest(samples, fs)
    assert_beats(events, truth, within=0.06, apart_from=END)
    assert statuses(events, 12) == {"ok"}
    assert np.percentile([b.known_at - b.t for b in of_type(events, "beat") if b.t > 10], 95) <= 1.5


def sounds(beats, first_hz, second, rng, fs=256, seconds=90):
    """Two heart sounds for each beat, as a chest really gives them."""
    u = np.arange(seconds * fs)[:, None] / fs - beats
    one = np.exp(-((u / 0.04) ** 2)) * np.cos(2 * np.pi * first_hz * u)
    two = np.exp(-(((u - 0.33) / 0.03) ** 2)) * np.cos(2 * np.pi * 28 * (u - 0.33))
    return (one + second * two).sum(axis=1) + 0.05 * rng.standard_normal(len(u))


def test_a_loud_second_sound_in_an_irregular_rhythm_is_no_beat(rng):
    beats = np.cumsum(rng.uniform(0.6, 1.3, 120))
    events = chest(sounds(beats, 18, 1.0, rng), 256)
    assert_beats(events, beats[beats < 90], within=0.04, apart_from=[(89, 90)])


def test_a_change_of_posture_is_learnt(rng):
    beats = np.arange(0.5, 90, 0.9)
    before, after = sounds(beats, 14, 0.5, rng), sounds(beats, 26, 0.3, rng)
    samples = 0.05 * rng.standard_normal((len(before), 3))
    samples[: 40 * 256, 2] += before[: 40 * 256]
    samples[40 * 256 :, 0] += 5 - after[40 * 256 :]
    events = chest(samples, 256)
    assert_beats(events, beats, within=0.05, apart_from=[(39, 56), (89, 90)])
    assert rates(events, 64) == pytest.approx(60 / 0.9, abs=1)


def test_movement_is_noisy_and_passes(rng):
    samples, fs, _ = bcg(seconds=70)
    samples[20 * 250 : 40 * 250] += 0.3 * np.c_[tuple(noise("slow", rng, 250, 20) for _ in AXES)]
    samples[20 * 250 : 40 * 250] += 0.03 * rng.standard_normal((5000, 3))
    events = chest(samples, fs)
    assert statuses(events, 26, 40) == {"noisy"}
    assert rates(events, 52) == pytest.approx(72, abs=2)


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize(
    "kind", ["white", "walk", "slow", "spikes", "spikes on noise", "hum", "sine"]
)
def test_noise_and_a_sensor_on_a_table_give_no_rate(kind, axes, rng):
    samples = np.c_[tuple(noise(kind, rng) for _ in range(axes))].squeeze()
    assert np.isfinite(rates(chest(samples, 250))).mean() <= 0.01


def test_a_heart_that_stops_clears_the_rate():
    events = chest(*bcg("pause=20-45")[:2])
    assert np.isnan(rates(events, 26, 45)).all()
    assert "no_beats" in statuses(events, 24, 27)


def test_a_gap_costs_only_its_own_beats():
    samples, fs, truth = bcg("leadoff=20-25")
    assert_beats(chest(samples, fs), truth, within=0.06, apart_from=[(19.5, 25.2), *END])


@given(st.sampled_from(METHODS), st.integers(0, 99), st.lists(st.integers(1, 9000), min_size=1))
def test_chunks_make_no_difference(method, seed, sizes):
    samples = bcg(f"seed={seed}&fs=129.7&snr=8&leadoff={seed / 5}-{seed / 4 + 1}", 40)[0]
    monitor = Monitor("bcg", 129.7, method, channels=AXES)
    chunks = np.split(samples, np.cumsum(sizes * 20))
    events = [event for chunk in chunks for event in monitor.push(chunk)] + monitor.finish()
    assert events == chest(samples, 129.7, method)


@given(st.integers(0, 99), st.integers(-9, 9), st.sampled_from([-1, 1]))
def test_units_and_polarity_make_no_difference(seed, power, sign):
    samples, fs, _ = bcg(f"seed={seed}&snr=12", 20)
    other = beat_times(chest(sign * 10.0**power * (samples + 3), fs))
    assert other == pytest.approx(beat_times(chest(samples, fs)), abs=1e-6)


@pytest.mark.parametrize("name", denoise.WAVELETS)
def test_shrinkage_cleans_without_seams(name, rng):
    clean = 100 * (bcg("fs=256&snr=200&wander=0")[0][:, 2] - 1)
    shrink, delay = denoise.wavelet(name, 6)
    error = (shrink(clean + 0.15 * rng.standard_normal(len(clean)))[delay:] - clean[:-delay])[1024:]
    assert error.std() < 0.75 * 0.15
    steps = np.diff(error, prepend=0).reshape(-1, 64).std(axis=0)
    assert steps[0] < 1.1 * steps[1:].max()
