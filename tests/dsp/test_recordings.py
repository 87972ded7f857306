"""The accuracy targets, on public recordings. These skip where the data is absent."""

import numpy as np
import pytest
import wfdb
from helpers import rates, recording, watch

from beatstream.method_choice import MethodChoice
from beatstream.scoring import Score, find_records, score_record
from beatstream.sources.channels import Choice


def total(folder, method, tolerance=0.15, align=False, channels=()):
    records = find_records([recording(folder)])
    scores = (
        score_record(r, Choice(None, channels), MethodChoice(method), tolerance, align)
        for r in records
    )
    return Score.total(scores).summary()


@pytest.mark.parametrize(
    ("method", "tolerance", "f1"),
    [(None, 0.15, 99.85), ("stockwell", 0.15, 99.75), ("stockwell", 0.05, 99.5)],
)
def test_mit_bih(method, tolerance, f1):
    figures = total("ecg-mitdb", method, tolerance)
    assert figures["tp"] + figures["fn"] == 109_494
    assert figures["f1"] >= f1
    assert figures["delay_p95_s"] <= 0.4
    assert figures["rate_shown"] >= 98


def test_capnobase():
    figures = total("ppg-capnobase", None)
    assert figures["f1"] >= 99.95
    assert figures["delay_p95_s"] <= 0.5


@pytest.mark.parametrize(
    ("folder", "within_5"),
    [("ppg-phone", 97), ("ppg-welltory", 88), ("ppg-bidmc", 97), ("ppg-troika", 92)],
)
def test_pulse_rates(folder, within_5):
    figures = total(folder, None)
    assert figures["within_5"] >= within_5
    assert figures["within_5"] / figures["coverage"] >= 0.96
    assert figures["mae"] <= 2


def test_but_ppg():
    figures = total("ppg-but", None)
    assert figures["mae"] <= 1
    assert figures["within_5"] >= 85
    assert figures["quality_right"] >= 87.5


@pytest.mark.parametrize(("channels", "f1"), [((), 97), (("acc_z",), 94)])
def test_chest_accelerometers(channels, f1):
    figures = total("bcg-chest-vhd", None, align=True, channels=channels)
    assert figures["f1"] >= f1
    assert figures["interval_error_ms"] <= 8
    assert figures["delay_p95_s"] <= 1.5


@pytest.mark.parametrize(
    ("folder", "tolerance", "f1"),
    [("marsh", 0.5, 97.5), ("marsh", 0.2, 95.5), ("capnobase", 0.5, 98.2), ("bidmc", 0.5, 96)],
)
def test_breaths(folder, tolerance, f1):
    figures = total(f"resp-{folder}", None, tolerance, align=True)
    assert figures["f1"] >= f1
    assert figures["delay_p95_s"] <= 2
    assert figures["rate_shown"] >= 90


def test_noise_stress():
    assert total("ecg-nstdb", None)["f1"] >= 93


@pytest.mark.parametrize("name", ["ma", "bw"])
def test_recorded_muscle_noise_and_wander_give_no_rate(name):
    samples = wfdb.rdrecord(recording(f"ecg-nstdb/{name}")).p_signal[:, 0]
    assert np.isfinite(rates(watch(samples, 360))).mean() <= 0.01


EC13 = [("3a", 80), ("3b", 60), ("3c", 120), ("3d", 90)]
EC13 += [
    (name + gain, rate) for name, rate in (("4a", 198), ("4b", 195)) for gain in ("", "_d", "_h")
]


@pytest.mark.parametrize(("name", "rate"), EC13)
def test_ec13_waveforms_read_within_5(name, rate):
    samples = wfdb.rdrecord(recording(f"ecg-ec13/aami{name}")).p_signal[:, 0]
    settled = 41 if name.startswith("4") else 10  # the tachycardias begin at 30.7 s
    assert rates(watch(samples, 720), settled) == pytest.approx(rate, abs=5)
