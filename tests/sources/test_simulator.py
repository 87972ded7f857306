import numpy as np
import pytest
from helpers import ecg
from scipy import signal

from beatstream import InputError
from beatstream.sources.sim.simulation import Simulation


def test_the_truth_lies_on_the_r_waves():
    samples, fs, truth = ecg("fs=1000&snr=100")
    assert signal.find_peaks(samples, height=0.6)[0] / fs == pytest.approx(truth, abs=0.001)


def test_rate_changes_and_variability():
    truth = ecg("rate=60,120@300&hrv=40", 600)[2]
    before, after = np.diff(truth[truth < 300]), np.diff(truth[truth > 301])
    assert (before.mean(), after.mean()) == pytest.approx((1, 0.5), rel=0.01)
    assert before.std() == pytest.approx(0.04, rel=0.1)


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_the_share_of_ectopic_beats(share):
    beats = Simulation(f"sim:ecg?ectopic={share}").truth(2000)
    assert np.mean([beat.ectopic for beat in beats]) == pytest.approx(share, abs=0.02)


def test_noise_and_hum_have_the_sizes_asked_for():
    clean = ecg("snr=200&wander=0")[0]
    noise = ecg("snr=10&wander=0")[0] - clean
    assert 10 * np.log10(np.mean(clean**2) / noise.var()) == pytest.approx(10, abs=0.3)
    hum = ecg("snr=200&wander=0&hum=0.5&mains=60")[0] - clean
    assert hum == pytest.approx(0.5 * np.sin(2 * np.pi * 60 * np.arange(15_000) / 250), abs=1e-6)


def test_lead_off_is_missing_and_a_pause_is_quiet():
    samples, _, truth = ecg("leadoff=10-12&pause=30-40&wander=0")
    assert np.flatnonzero(np.isnan(samples)).tolist() == list(range(2500, 3000))
    assert np.abs(samples[31 * 250 : 39 * 250]).max() < 0.05
    assert not np.any(((truth > 10) & (truth < 12)) | ((truth > 30) & (truth < 40)))


def test_a_seed_fixes_the_signal():
    assert np.array_equal(ecg("seed=1")[0], ecg("seed=1")[0])
    assert not np.array_equal(ecg("seed=1")[0], ecg("seed=2")[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sim:eeg", "choose from sim:ecg"),
        ("sim:ecg?bpm=60", "choose from rate"),
        ("sim:ecg?rate=0", "from 2 to 300"),
        ("sim:ecg?rate=60,80", "80,120@30"),
        ("sim:ecg?pause=9-3", "20-25"),
        ("sim:ecg?snr=nan", "snr must be"),
    ],
)
def test_a_wrong_option_is_named(text, message):
    with pytest.raises(InputError, match=message):
        Simulation(text)
