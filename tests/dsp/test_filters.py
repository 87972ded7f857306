import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from beatstream.dsp.fir import Decimator, Fir
from beatstream.dsp.iir import Iir, butterworth, mains_notch
from beatstream.dsp.ring import RingBuffer

NOISE = np.random.default_rng(0).standard_normal(10_000)
cuts = st.lists(st.integers(0, len(NOISE)), max_size=12).map(sorted)


def in_chunks(stage, samples, edges):
    return np.concatenate([stage(chunk) for chunk in np.split(samples, edges)])


@given(cuts, st.integers(0, 300))
def test_ring_buffer_holds_the_latest_samples(edges, length):
    ring = RingBuffer(200)
    for chunk in np.split(NOISE, edges):
        ring.extend(chunk)
        held = min(length, ring.count, 256)
        assert np.array_equal(ring.latest(length), NOISE[ring.count - held : ring.count])


@given(cuts)
def test_fir_agrees_with_scipy_in_any_chunks(edges):
    taps = signal.firwin(31, 0.2) * np.linspace(1, 2, 31)
    assert in_chunks(Fir(taps), NOISE, edges) == pytest.approx(signal.lfilter(taps, 1, NOISE))


@given(cuts, st.sampled_from([(0.5, 40), (None, 40), (0.5, None)]))
def test_butterworth_agrees_with_scipy_in_any_chunks(edges, band):
    sections, samples = butterworth(250, *band), NOISE + 2048
    expected, _ = signal.sosfilt(sections, samples, zi=signal.sosfilt_zi(sections) * samples[0])
    assert np.allclose(in_chunks(Iir(sections), samples, edges), expected, atol=1e-6)


@pytest.mark.parametrize(("hz", "gain"), [(50, 0), (60, 0), (10, 1)])
def test_notch_removes_hum_and_nothing_else(hz, gain):
    tone = np.sin(2 * np.pi * hz * np.arange(5000) / 500)
    assert Iir(mains_notch(500))(tone)[2000:].max() == pytest.approx(gain, abs=0.02)


def test_iir_starts_afresh_after_a_gap():
    out = Iir(butterworth(250, 0.5, 40))(np.r_[NOISE[:100], np.nan, np.inf, np.full(50, 1e6)])
    assert np.isnan(out[100:102]).all()
    assert np.abs(out[102:]).max() < 1e-3


@given(cuts, st.sampled_from([129.7, 360, 1000, 8000]))
def test_decimator_keeps_time_and_rejects_aliases(edges, fs):
    t = np.arange(len(NOISE)) / fs
    out = in_chunks(
        Decimator(fs, 50), np.sin(2 * np.pi * 5 * t) + np.sin(2 * np.pi * 45 * t), edges
    )
    assert len(out) == pytest.approx(50 * (t[-1] - 0.2), abs=2)
    assert np.allclose(out[12:], np.sin(2 * np.pi * 5 * np.arange(12, len(out)) / 50), atol=0.01)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("fs", [129.7, 500])
def test_filters_designed_without_scipy_are_scipys(fs, order):
    assert butterworth(fs, 0.5, None, order) == pytest.approx(
        signal.butter(order, 0.5, "high", fs=fs, output="sos")
    )
    assert butterworth(fs, None, 40, order) == pytest.approx(
        signal.butter(order, 40, fs=fs, output="sos")
    )
    assert mains_notch(fs)[1] == pytest.approx(np.concatenate(signal.iirnotch(60, 15, fs=fs)))
