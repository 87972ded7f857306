import numpy as np
import pytest
from helpers import METHODS, ecg, noise, of_type, rates, statuses, watch

from beatstream.sources.sim.simulation import Simulation


@pytest.mark.parametrize("rate", [20, 45, 72, 180, 250])
def test_a_steady_rate_reads_true(rate):
    assert rates(watch(*ecg(f"rate={rate}&hrv=0")[:2]), 12) == pytest.approx(rate, abs=0.5)


def test_a_noiseless_slow_heart_is_not_called_flat():
    samples = np.round(ecg("rate=20&hrv=0&snr=200&wander=0")[0], 3)
    assert rates(watch(samples, 250), 20) == pytest.approx(20, abs=0.5)


def test_bigeminy_reads_as_its_mean():
    assert rates(watch(*ecg("rate=80&ectopic=0.5")[:2]), 10) == pytest.approx(80, abs=3)


@pytest.mark.parametrize("rate", [120, 40])
def test_a_step_shows_within_8_s(rate):
    assert rates(watch(*ecg(f"rate=80,{rate}@30")[:2]), 38) == pytest.approx(rate, abs=5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "kind",
    [
        "white",
        "walk",
        "slow",
        "spikes",
        "spikes on noise",
        "pacemaker alone",
        "hum",
        "sine",
        "square",
    ],
)
def test_noise_gives_no_rate(method, kind, rng):
    events = watch(noise(kind, rng), 250, method)
    assert np.isfinite(rates(events)).mean() <= 0.01
    assert "no_beats" not in statuses(events)
    assert not of_type(events, "hrv")


def test_white_noise_is_called_noisy(rng):
    assert statuses(watch(noise("white", rng), 250), 6) == {"noisy"}


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_is_flat_and_has_no_beats(method):
    events = watch(np.full(15_000, -1.5), 250, method)
    assert statuses(events) == {"flat"}
    assert not of_type(events, "beat")


@pytest.mark.parametrize("method", METHODS)
def test_a_standstill_clears_the_rate_and_says_no_beats(method):
    events = watch(*ecg("pause=20-40")[:2], method)
    assert statuses(events, 24, 40) == {"no_beats"}
    assert statuses(events, 47) == {"ok"}


def test_p_waves_in_a_standstill_are_no_beats():
    samples, fs, _ = ecg("pause=20-")
    t = np.arange(len(samples)) / fs
    samples += (t > 20) * 0.13 * np.exp(-(((t % 0.8 - 0.4) / 0.024) ** 2) / 2)
    assert statuses(watch(samples, fs), 24) == {"no_beats"}


@pytest.mark.parametrize("lost", ["missing", "constant", "hum", "rail", "noise"])
def test_a_lost_signal_is_never_a_stopped_heart(lost, rng):
    samples, fs, _ = ecg()
    faint = 0.005 * rng.standard_normal(10_000)
    samples[5000:] = {
        "missing": np.nan,
        "constant": 0.0,
        "hum": 3 * np.sin(2 * np.pi * 50 * np.arange(10_000) / fs) + faint,
        "rail": 50 + faint,
        "noise": 200 * faint,
    }[lost]
    expected = {"missing": "no_data", "constant": "flat"}.get(lost, "noisy")
    assert statuses(watch(samples, fs), 25) == {expected}


def test_a_signal_that_swings_from_rail_to_rail_is_clipped(rng):
    samples = np.clip(50 * noise("slow", rng, seconds=30), -1, 1)
    assert statuses(watch(samples, 250), 6) == {"clipped"}


def test_beats_hidden_by_a_moment_of_saturation_do_not_lower_the_rate():
    samples, fs, truth = ecg("rate=120&hrv=0")
    for t in truth[20::11]:
        samples[int((t - 0.2) * fs) : int((t + 0.3) * fs)] = samples[int((t - 0.2) * fs)]
    assert rates(watch(samples, fs), 5) == pytest.approx(120, abs=2)


@pytest.mark.parametrize("ectopic", [0, 0.08])
def test_hrv_is_that_of_the_true_normal_intervals(ectopic):
    simulation = Simulation(f"sim:ecg?rate=60&hrv=45&ectopic={ectopic}")
    beats = simulation.truth(239.6)
    normal = np.array([not beat.ectopic for beat in beats])
    intervals = np.where(normal[1:] & normal[:-1], 1000 * np.diff([b.t for b in beats]), np.nan)
    changes = np.abs(np.diff(intervals))
    changes = changes[np.isfinite(changes)]
    found = of_type(watch(simulation.samples(240), 250), "hrv")
    assert [hrv.t for hrv in found] == list(range(int(found[0].t), 241, 10))
    assert 30 <= found[0].t <= 60
    assert found[-1].rmssd_ms == pytest.approx(np.sqrt(np.mean(changes**2)), rel=0.05)
    assert found[-1].sdnn_ms == pytest.approx(np.nanstd(intervals), rel=0.05)
    assert found[-1].pnn50 == pytest.approx(100 * np.mean(changes > 50), abs=4)
