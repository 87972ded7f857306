"""Alarms, through whole runs of the simulator."""

import asyncio
import csv

import numpy as np
import pytest
from helpers import alarms, collect, ecg, noise, of_type, recording, rung, simulated
from hypothesis import given
from hypothesis import strategies as st

import beatstream
from beatstream import Chunk, InputError, Stream
from beatstream.dsp import reported


async def chunks(signal, samples, fs=250, size=5000):
    for first in range(0, len(samples), size):
        yield Chunk(Stream(signal, fs), samples[first : first + size])


def test_a_well_patient_rings_nothing():
    sources = "sim:ecg?ectopic=0.1&snr=15", "sim:ppg", "sim:bcg", "sim:resp?rate=14"
    assert alarms(collect(*sources, duration=600)) == []


@pytest.mark.parametrize("rate", [46, 132])
def test_a_rate_within_its_limits_rings_nothing(rate):
    assert alarms(collect(f"sim:ecg?rate={rate}", duration=300)) == []


@pytest.mark.parametrize(
    ("source", "name", "within"),
    [
        ("ecg?pause=30-50", "asystole", 6),
        ("ppg?pause=30-50", "no_pulse", 7),
        ("bcg?pause=30-50", "no_pulse", 8),
        ("ecg?rate=80,30@30,80@50", "bradycardia", 10),
        ("ppg?rate=80,30@30,80@50", "bradycardia", 12),
        ("ecg?rate=80,170@30,80@50", "tachycardia", 6),
        ("ppg?rate=80,170@30,80@50", "tachycardia", 10),
        ("resp?rate=15&pause=30-70", "apnoea", 20),
        ("resp?rate=15,5@30,15@90", "breath_slow", 40),
        ("resp?rate=15,40@30,15@70", "breath_fast", 25),
    ],
)
def test_each_alarm_starts_in_time_and_ends_once(source, name, within):
    start, end = of_type(collect(f"sim:{source}", duration=140), "alarm")
    assert [(a.stream, a.name, a.active) for a in (start, end)] == [
        ("patient", name, True),
        ("patient", name, False),
    ]
    assert 30 < start.t <= 30 + within
    assert end.t > 50


@pytest.mark.parametrize("offset", [0, 0.25, 0.5, 0.75])
def test_a_pause_rings_from_four_seconds_wherever_it_falls(offset):
    samples, fs, beats = ecg("rate=60&hrv=0&wander=0")
    quiet = 0.003 * np.random.default_rng(0).standard_normal(round(4 * fs))
    cut, lead = round((beats[30] + 0.6) * fs), round(offset * fs)
    for extra_s, expected in ((2.6, []), (3.3, ["asystole"])):
        rest = samples[cut] + quiet[: round(extra_s * fs)]
        paused = np.r_[samples[lead:cut], rest, samples[cut:]]
        assert rung(collect(chunks("ecg", paused))) == expected


def test_pacing_pulses_that_have_lost_their_beats_are_asystole():
    t = np.arange(40 * 250) / 250
    phase = t % 0.8
    wide = np.exp(-(((phase - 0.2) / 0.04) ** 2)) - 0.4 * np.exp(-(((phase - 0.45) / 0.07) ** 2))
    pulses = np.diff(1.0 * (np.arange(len(t) + 1) % 200 == 30))
    faint = 0.003 * np.random.default_rng(0).standard_normal(len(t))
    events = collect(chunks("ecg", pulses - wide * (t < 24) + faint))
    assert [(name, 27 < t <= 30) for t, name, _ in alarms(events)] == [("asystole", True)]


def test_a_rate_that_hovers_at_its_limit_rings_once():
    steps = ",".join(f"{137 + 6 * (i % 2)}@{20 + 10 * i}" for i in range(12))
    assert rung(collect(f"sim:ecg?rate=100,{steps}&hrv=5", duration=140)) == ["tachycardia"]


def test_limits_can_be_set_and_are_checked():
    assert rung(collect("sim:ecg", duration=30, alarm_low=80)) == ["bradycardia"]
    assert rung(collect("sim:ecg", duration=30, alarm_high=60)) == ["tachycardia"]
    assert rung(collect("sim:resp?rate=15&pause=30-60", duration=80, apnoea=45)) == []
    with pytest.raises(InputError, match=r"--alarm-low \(150\) must be below --alarm-high"):
        collect("sim:ecg", alarm_low=150)


@pytest.mark.parametrize("signal", ["ecg", "ppg", "bcg", "resp"])
@pytest.mark.parametrize("fault", ["missing", "held", "zero", "rail", "noise", "hum"])
def test_a_lost_signal_rings_as_that_and_nothing_else(signal, fault, rng):
    samples, fs, _ = simulated(signal, "rate=15" if signal == "resp" else "", 130)
    samples = samples.reshape(len(samples), -1)[:, -1]
    first, size = round(61.3 * fs), np.ptp(samples)
    samples[first:] = {
        "missing": np.nan,
        "held": samples[first],
        "zero": 0.0,
        "rail": 20 * size,
        "noise": 3 * size * noise("white", rng)[: len(samples) - first],
        "hum": 10 * size * noise("hum", rng)[: len(samples) - first],
    }[fault]
    (lost,) = of_type(collect(chunks(signal, samples, fs)), "alarm")
    assert (lost.stream, lost.name, lost.priority) == (signal, "signal_lost", "medium")
    assert 61 < lost.t < (105 if signal == "resp" else 82)


def test_an_overloaded_amplifier_is_no_asystole(rng):
    samples, fs, _ = ecg(seconds=50)
    t = np.arange(round(8 * fs)) / fs
    samples[round(30.3 * fs) :][: len(t)] = 1.8 * np.exp(-t / 2) + 0.003 * rng.standard_normal(
        len(t)
    )
    assert rung(collect(chunks("ecg", samples))) == []


@pytest.mark.parametrize("level", [0, 1023, "hum"])
def test_an_open_input_that_is_not_quite_constant_is_no_asystole(level, rng):
    counts = np.round(480 + 300 * ecg("snr=40")[0])
    rest = np.arange(len(counts) - 7570)
    hum = 480 + 40 * np.sin(2 * np.pi * 50 * rest / 250)
    counts[7570:] = (hum if level == "hum" else level) + (rng.random(len(rest)) < 0.1)
    assert rung(collect(chunks("ecg", counts))) == ["signal_lost"]


def test_a_clean_ecg_takes_the_lead_from_a_pulse():
    events = collect("sim:ecg?leadoff=0-10", "sim:ppg", duration=40)
    leaders = [rate.source for rate in of_type(events, "rate") if rate.stream == "patient"]
    assert (leaders[9], leaders[-1]) == ("ppg", "ecg")


def test_a_bed_that_leaves_its_ward_ends_its_alarms():
    async def ward():
        yield Chunk(Stream("ecg", 250, bed="7"), ecg("rate=30", 20)[0])

    assert [(name, on) for _, name, on in alarms(collect(ward()))] == [
        ("bradycardia", True),
        ("bradycardia", False),
    ]


@pytest.mark.parametrize(
    ("signal", "name"), [("ecg", "asystole"), ("ppg", "no_pulse"), ("resp", "apnoea")]
)
@pytest.mark.parametrize("fs", [125, 1000])
def test_faint_noise_after_a_spotless_trace_is_a_standstill(signal, name, fs, rng):
    options = f"fs={fs}&snr=200&wander=0&ripple=0&pause=40-" + "&rate=15" * (signal == "resp")
    samples = simulated(signal, options, 70)[0]
    samples[40 * fs :] += 0.01 * np.ptp(samples) * rng.standard_normal(30 * fs)
    assert rung(collect(chunks(signal, samples, fs))) == [name]


def test_a_wandering_baseline_does_not_hide_an_asystole():
    assert rung(collect("sim:ecg?wander=1&pause=30-38", duration=40)) == ["asystole"]


def test_a_rate_that_only_flickers_rings(rng):
    samples, fs, _ = ecg(seconds=120)
    samples += 3 * rng.standard_normal(len(samples)) * (np.arange(len(samples)) / fs % 15 > 6)
    assert "signal_lost" in rung(collect(chunks("ecg", samples)))


@pytest.mark.parametrize(
    ("faulty", "good"),
    [("ecg?pause=30-", "ppg"), ("ppg?pause=30-", "ecg"), ("ecg?pause=30-", "bcg")],
)
def test_a_good_pulse_turns_a_standstill_into_a_lost_signal(faulty, good):
    events = collect(f"sim:{faulty}", f"sim:{good}", duration=70)
    assert [(a.stream, a.name) for a in of_type(events, "alarm")] == [(faulty[:3], "signal_lost")]
    bed = [rate for rate in of_type(events, "rate") if rate.stream == "patient" and rate.t > 40]
    assert {rate.source for rate in bed} == {good}
    assert [rate.per_minute for rate in bed] == pytest.approx([72] * 30, abs=4)


def test_a_good_pulse_outvotes_a_stream_that_misses_beats():
    events = collect("sim:ecg?rate=72,36@20", "sim:ppg", duration=60)
    assert alarms(events) == []
    assert [r.source for r in of_type(events, "rate") if r.stream == "patient"][-1] == "ppg"


def test_a_pulse_deficit_does_not_hide_a_tachycardia():
    assert rung(collect("sim:ecg?rate=170", "sim:ppg?rate=85", duration=40)) == ["tachycardia"]


def test_a_standstill_on_every_stream_is_one_asystole():
    events = collect("sim:ecg?pause=30-", "sim:ppg?pause=30-", duration=90)
    assert rung(events) == ["asystole"]
    last = [rate for rate in of_type(events, "rate") if rate.stream == "patient"][-1]
    assert (last.per_minute, last.status) == (None, "no_beats")


def test_asystole_outlasts_the_signal():
    events = collect("sim:ecg?pause=20-&leadoff=30-", duration=60)
    assert [(name, on) for _, name, on in alarms(events)] == [
        ("asystole", True),
        ("signal_lost", True),
    ]


def test_a_source_that_ends_before_the_others_is_lost():
    events = collect("sim:ecg?duration=20", "sim:resp?rate=15&duration=400")
    assert [(a.stream, a.name, a.t) for a in of_type(events, "alarm")] == [
        ("ecg", "signal_lost", 23)
    ]


def test_a_strap_whose_beats_stop_is_no_pulse():
    rows = np.zeros((int(40 * reported.FS), 4))
    rows[19::20] = reported.REPORT, 60, 1.0, 0.2
    rows[400:, 2] = 0

    async def strap():
        yield Chunk(Stream("rr", reported.FS, channels=reported.COLUMNS), rows)

    assert alarms(collect(strap())) == [(24, "no_pulse", True)]


@given(st.integers(20, 20_000), st.integers(20, 20_000))
def test_alarms_do_not_depend_on_how_chunks_are_cut_or_interleaved(ecg_size, ppg_size):
    def patient(*sizes):
        async def both():
            yield Chunk(Stream("ecg", 250), [])
            yield Chunk(Stream("ppg", 250), [])
            for signal, size in zip(("ecg", "ppg"), sizes, strict=True):
                options = "rate=72,33@12,160@25&pause=32-" + "&leadoff=8-14" * (signal == "ppg")
                async for chunk in chunks(signal, simulated(signal, options, 40)[0], size=size):
                    yield chunk

        return [e for e in collect(both()) if e.type == "alarm" or e.stream == "patient"]

    whole = patient(10_000, 10_000)
    assert set(rung(whole)) == {"signal_lost", "bradycardia", "tachycardia", "asystole"}
    assert patient(ecg_size, ppg_size) == whole


def test_a_source_that_goes_silent_rings_by_the_wall_clock():
    async def stalls():
        samples = ecg(seconds=10)[0]
        async for chunk in chunks("ecg", samples, size=50):
            yield chunk
        await asyncio.Event().wait()

    async def until_alarm():
        events = []
        async for event in beatstream.stream(stalls()):
            events.append(event)
            if event.type == "alarm":
                return events

    events = asyncio.run(until_alarm())
    assert alarms(events) == [(13, "signal_lost", True)]
    assert of_type(events, "rate")[-1].status == "no_data"


def test_alarms_of_an_intensive_care_unit():
    folder, right = recording("alarms-icu"), {"1": {}, "0": {}}
    for row in csv.DictReader((folder / "labels.csv").read_text().splitlines()):
        changes = alarms(collect(folder / row["record"], channel="all"))
        names = {row["alarm"], "no_pulse"} if row["alarm"] == "asystole" else {row["alarm"]}
        last = {name: (t, on) for t, name, on in changes if name in names}
        rang = any(on or t > 75 for t, on in last.values())
        right[row["true"]][row["record"]] = rang == (row["true"] == "1")
    assert np.mean(list(right["1"].values())) >= 0.93
    assert np.mean(list(right["0"].values())) >= 0.8
    assert {name for name, ok in right["1"].items() if name[0] == "a" and not ok} <= {
        "a385l",
        "a653l",
    }


@pytest.mark.parametrize("name", ["4a", "4a_d", "4a_h", "4b", "4b_d", "4b_h"])
def test_the_standards_tachycardias_ring_within_six_seconds(name):
    assert [
        (what, 30.7 < t <= 36.7)
        for t, what, _ in alarms(collect(recording(f"ecg-ec13/aami{name}")))
    ] == [("tachycardia", True)]
