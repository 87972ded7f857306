"""The signal after a method's own filter, for the views. No beat is found from it."""

import numpy as np

from beatstream.dsp.bcg import denoise
from beatstream.dsp.bcg.published import FirParameters, WaveletParameters
from beatstream.dsp.fir import Decimator
from beatstream.dsp.iir import butterworth
from beatstream.dsp.jit import Floats
from beatstream.dsp.parameters import Parameters
from beatstream.dsp.ppg.published import ElgendiParameters, SavgolParameters, WindowParameters
from beatstream.dsp.resp.published import StageParameters

from .trace import Trace, bridged
from .worker import Steps

_PIECE = 1 << 13
_FLUSH_S = 3.0  # longer than any denoiser's delay


def _with_gaps(values: Floats, fs: float, source: Trace) -> Trace:
    nearest = np.minimum(np.arange(len(values)) * source.fs / fs, len(source.values) - 1)
    gaps = np.isnan(source.values[nearest.astype(int)])
    return Trace(np.where(gaps, np.nan, values).astype(np.float32), fs)


def _denoised(parameters: FirParameters | WaveletParameters, raw: Trace) -> Steps[Trace]:
    """By the stream that a published BCG method runs, with its delay taken off."""
    (clean, delay), resample = parameters.denoiser(), Decimator(raw.fs, denoise.FS)
    samples = bridged(raw.values)
    samples = np.pad(samples - np.median(samples), (0, round(_FLUSH_S * raw.fs)), "edge")
    pieces = []
    for first in range(0, len(samples), _PIECE):
        pieces.append(clean(resample(samples[first : first + _PIECE])))
        yield 1.0
    count = int(len(raw.values) * denoise.FS / raw.fs)
    return _with_gaps(np.concatenate(pieces)[round(delay) :][:count], denoise.FS, raw)


def _band_passed(p: ElgendiParameters | SavgolParameters | WindowParameters, pulse: Trace) -> Trace:
    """By the zero-phase filter that a published PPG method runs over each block."""
    from scipy.signal import sosfiltfilt

    sections = butterworth(pulse.fs, p.low_hz, p.high_hz, p.order)
    return _with_gaps(sosfiltfilt(sections, bridged(pulse.values), padlen=0), pulse.fs, pulse)


def _levelled(parameters: StageParameters, wave: Trace) -> Trace:
    """A published breathing method's cleaned blocks, less the drift that joining them leaves."""
    from scipy.ndimage import uniform_filter1d

    values = bridged(wave.values)
    drift = uniform_filter1d(values, round(parameters.long_s * wave.fs))
    return _with_gaps(values - drift, wave.fs, wave)


def own(parameters: Parameters, raw: Trace, front: Trace, feature: Trace) -> Steps[Trace]:
    if isinstance(parameters, FirParameters | WaveletParameters):
        return (yield from _denoised(parameters, raw))
    if isinstance(parameters, ElgendiParameters | SavgolParameters | WindowParameters):
        return _band_passed(parameters, front)
    if isinstance(parameters, StageParameters):
        return _levelled(parameters, feature)
    return front
