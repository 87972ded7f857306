import asyncio

import numpy as np
import pytest
from helpers import noise, of_type, rates, statuses, watch
from hypothesis import given
from hypothesis import strategies as st

import beatstream
from beatstream import Chunk, Monitor, Stream
from beatstream.dsp.signals import SIGNALS
from beatstream.scoring import Score, score_times
from beatstream.sources.files.labels import Labels
from beatstream.sources.sim.simulation import Simulation

METHODS = list(SIGNALS["resp"].methods)


def mask(options="", seconds=130, method=None):
    simulation = Simulation(f"sim:resp?{options}")
    samples = simulation.samples(seconds)
    events = watch(samples, simulation.fs, method, "resp", channels=simulation.names)
    return events, simulation.truth(seconds)


def belt(samples, fs=25, **options):
    return watch(samples, fs, None, "resp", **options)


def turns(events, phase=None):
    return np.array([b.t for b in of_type(events, "breath") if phase in (None, b.phase)])


def f1(events, truth, tolerance=0.2):
    end = [(truth[-1].t - 0.5, np.inf)]
    scores = (
        score_times(
            turns(events, phase),
            Labels(np.array([u.t for u in truth if u.inhale == inhale]), end),
            tolerance,
        )
        for phase, inhale in (("inhale", True), ("exhale", False))
    )
    return Score.total(scores).summary()["f1"]


@pytest.mark.parametrize("options", ["fs=1000", "seed=1&snr=10", "seed=2&wander=0.3&hum=0.5"])
def test_the_trial_gives_both_phases_and_nothing_while_the_breath_is_held(options):
    events, truth = mask(options)
    assert f1(events, truth) >= 96.9
    assert not np.any((turns(events) > 41) & (turns(events) < 59.5))
    assert statuses(events, 52, 59) == {"no_breaths"}
    assert rates(events, 85, 94) == pytest.approx(120, abs=6)
    assert np.percentile([b.known_at - b.t for b in of_type(events, "breath") if b.t > 10], 95) <= 2


@pytest.mark.parametrize("method", METHODS)
def test_every_method_follows_quiet_breathing(method):
    events, truth = mask("rate=18", 60, method)
    assert f1(events, truth, 0.3) >= 94
    assert rates(events, 30) == pytest.approx(18, abs=1.5)


@pytest.mark.parametrize(("rate", "fs"), [(4, 25), (8, 1), (40, 10), (120, 25), (120, 8000)])
def test_any_rate_needs_no_setting(rate, fs):
    events, _ = mask(f"rate={rate}&fs={fs}&ripple=0", 120)
    assert rates(events, 70) == pytest.approx(rate, rel=0.12)


def test_panting_straight_after_slow_breaths_is_found_from_its_start():
    assert f1(*mask("rate=12,120@30", 50)) >= 95


def test_shallow_breaths_after_deep_ones():
    t = np.arange(120 * 25) / 25
    found = turns(belt(-np.cos(2 * np.pi * t / 4) * np.where(t < 61, 1, 0.22)), "exhale")
    assert found[found > 76] == pytest.approx(np.arange(78, 119, 4), abs=0.3)
    assert len(found) >= 27


@pytest.mark.parametrize("rate", [18, 90])
def test_much_shallower_breathing_is_not_taken_for_none(rate):
    t = np.arange(120 * 25) / 25
    wave = np.where(
        t < 60, 1 - np.cos(2 * np.pi * t / 6), 0.2 - 0.2 * np.cos(2 * np.pi * rate / 60 * t)
    )
    assert rates(belt(wave), 100) == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize("method", ["savgol", "wavelet"])
def test_the_published_methods_hold_still_too(method):
    assert turns(mask("rate=15&pause=40-", 100, method)[0]).max() < 45


def test_a_jolt_at_the_start_does_not_hide_the_breathing():
    t = np.arange(90 * 25) / 25
    assert rates(belt(np.sin(t * np.pi / 2) + 200 * np.exp(-((t - 2) ** 2))), 50) == pytest.approx(
        15, abs=0.5
    )


def test_the_hearts_ripple_is_no_breath():
    events, _ = mask("rate=15&pause=40-&ripple=0.15")
    assert turns(events).max() < 41
    assert statuses(events, 55) == {"no_breaths"}


def test_the_rate_falls_at_once_when_breathing_stops():
    events, truth = mask("rate=15&pause=40-", 60)
    falling = rates(events, truth[-1].t + 5, truth[-1].t + 10)
    assert (np.diff(falling) < 0).all()
    assert falling[-1] < 7


@pytest.mark.parametrize(("filler", "status"), [(np.nan, "no_data"), (3.0, "flat")])
def test_a_sensor_that_stops_is_not_a_breath_that_stops(filler, status, rng):
    t = np.arange(100 * 25) / 25
    samples = np.sin(t * 1.6) + 0.01 * rng.standard_normal(len(t))
    samples[t >= 50] = filler
    events = belt(samples)
    assert statuses(events, 60) == {status}
    assert "no_breaths" not in statuses(events)


def test_which_way_is_in_follows_the_setting_or_the_sensor():
    wave = np.sin(np.arange(60 * 25) / 25 * 1.6)
    rising = turns(belt(wave), "inhale")
    assert wave[(rising * 25).astype(int)] == pytest.approx(-1, abs=0.05)
    assert np.array_equal(turns(belt(-wave, channels=["CO2"]), "inhale"), rising)
    assert np.array_equal(turns(belt(-wave, params={"inhale": "falls"}), "inhale"), rising)
    assert np.array_equal(
        turns(belt(wave, channels=["CO2"], params={"inhale": "rises"}), "inhale"), rising
    )


def test_a_picometre_on_1550_nm_loses_nothing(rng):
    wave = np.sin(np.arange(60_000) / 1000 * 1.6) + 0.1 * rng.standard_normal(60_000)
    assert turns(belt(1550 + 1e-3 * wave, 1000)) == pytest.approx(turns(belt(wave, 1000)), abs=1e-6)


@pytest.mark.parametrize("fs", [25, 250])
@pytest.mark.parametrize("kind", ["white", "walk", "slow", "spikes", "spikes on noise"])
def test_noise_gives_no_rate(kind, fs, rng):
    assert np.isfinite(rates(belt(noise(kind, rng, fs, 3000), fs))).mean() <= 0.05


@given(
    st.sampled_from(["turns", "turns", "wavelet+savgol"]),
    st.integers(0, 99),
    st.lists(st.integers(1, 3000), min_size=1),
)
def test_chunks_make_no_difference(method, seed, sizes):
    samples = Simulation(f"sim:resp?seed={seed}&fs=29.97&leadoff={seed}-{seed * 1.2 + 1}").samples(
        110
    )
    monitor = Monitor("resp", 29.97, method)
    chunks = np.split(samples, np.cumsum(sizes * 20))
    events = [event for chunk in chunks for event in monitor.push(chunk)] + monitor.finish()
    assert events == watch(samples, 29.97, method, "resp")


def derived(source, **flags):
    async def gather():
        events = beatstream.stream(source, speed="max", breathing=True, **flags)
        return [event async for event in events if event.stream == "resp"]

    return asyncio.run(gather())


@pytest.mark.parametrize("signal", ["ecg", "ppg", "bcg"])
def test_breathing_is_derived_from_a_heart_signal(signal):
    events = derived(f"sim:{signal}?leadoff=80-", duration=100)
    assert rates(events, 30, 75) == pytest.approx(15, abs=1)
    assert statuses(events, 85) == {"no_contact"}
    assert {breath.phase for breath in of_type(events, "breath")} == {"inhale", "exhale"}


def test_a_pulse_that_breathing_does_not_move_gives_no_breathing_rate(rng):
    t = np.arange(900 * 50) / 50
    beats = np.cumsum(0.8 + 0.02 * rng.standard_normal(1200))
    phase = 2 * np.pi * np.interp(t, beats, np.arange(len(beats)))

    async def clip():
        samples = np.sin(phase) + 0.3 * np.sin(2 * phase) + 0.05 * rng.standard_normal(len(t))
        yield Chunk(Stream("ppg", 50), samples)

    assert np.isfinite(rates(derived(clip()))).mean() <= 0.05
