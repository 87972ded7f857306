"""Causal FIR filtering and decimation. The state of either is the ring that it reads."""

import math

import numpy as np

from .jit import Floats, Records, kernel, layout, new_state
from .ring import RingBuffer, new_ring, put, span

_PIECE = 4096  # samples that the classes below take at a time, which bounds their rings
_PHASE_RATE_HZ = 8000.0  # an output sample is placed to within one period of this
_MIN_REACH = 5  # input samples each side, below which a sinc no longer interpolates

DECIMATION = layout(ratio=float, count=int)


def smoothing_taps(length: int) -> Floats:
    """A Hann-weighted moving mean."""
    taps = np.hanning(length + 2)[1:-1]
    return np.asarray(taps / taps.sum())


def windowed_sinc(times: Floats, cutoff_hz: float, reach_s: float) -> Floats:
    """The response, at `times`, of a Hann-windowed low-pass to an impulse at time zero."""
    window = np.cos(np.pi / 2 * np.clip(times / reach_s, -1, 1)) ** 2
    return np.asarray(np.sinc(2 * cutoff_hz * times) * window)


def decimation_taps(fs: float, cutoff_hz: float, reach_s: float, lead: float = 0.0) -> Floats:
    """One low-pass for each position of an output sample between two input samples.

    `lead` centres the filters that many input samples later.
    """
    reach = max(math.ceil(reach_s * fs), _MIN_REACH)
    phases = math.ceil(_PHASE_RATE_HZ / fs)
    centres = (np.arange(phases + 1) / phases + lead)[:, None]
    times = (np.arange(1 - reach, reach + 1) - centres) / fs
    taps = windowed_sinc(times, cutoff_hz, (reach - lead) / fs)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


@kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def convolve(source: Floats, taps: Floats, target: Floats, start: int, stop: int) -> None:
    """Fill samples `start:stop` of the ring `target`. The last tap meets the newest sample."""
    for i in range(start, stop):
        put(target, i, dot(taps, span(source, i + 1 - taps.size, taps.size)))


@kernel
def inputs_needed(ratio: float, reach: int, index: int) -> int:
    """How many input samples a decimator must have seen to give output sample `index`."""
    return int(index * ratio) + reach + 1


@kernel
def decimate(state: Records, source: Floats, seen: int, taps: Floats, target: Floats) -> int:
    """Add to the ring `target` all that `seen` input samples allow; return its new count.

    Output sample k lies at input position k × ratio exactly: the filter makes it late to
    appear, but does not shift it.
    """
    s = state[0]
    phases, length = taps.shape[0] - 1, taps.shape[1]
    while inputs_needed(s.ratio, length // 2, s.count) <= seen:
        position = s.count * s.ratio
        whole = int(position)
        row = taps[int((position - whole) * phases + 0.5)]
        put(target, s.count, dot(row, span(source, whole + 1 - length // 2, length)))
        s.count += 1
    return int(s.count)


class Fir:
    """A FIR filter that carries its state from one chunk to the next."""

    def __init__(self, taps: Floats) -> None:
        self._taps = np.array(taps[::-1], dtype=np.float64)
        self._input = RingBuffer(_PIECE + len(taps))
        self._output = new_ring(_PIECE)

    def __call__(self, samples: Floats) -> Floats:
        pieces = [np.empty(0)]
        for first in range(0, len(samples), _PIECE):
            start = self._input.count
            self._input.extend(samples[first : first + _PIECE])
            convolve(self._input.data, self._taps, self._output, start, self._input.count)
            pieces.append(span(self._output, start, self._input.count - start).copy())
        return np.concatenate(pieces)


class Decimator:
    """Takes a signal from `fs` to `fs_out`, in any ratio, without aliasing or shifting it."""

    def __init__(self, fs: float, fs_out: float) -> None:
        slower = min(fs, fs_out)
        self._taps = decimation_taps(fs, cutoff_hz=0.4 * slower, reach_s=10 / slower)
        self._state = new_state(DECIMATION, ratio=fs / fs_out)
        self._input = RingBuffer(_PIECE + self._taps.shape[1])
        self._output = new_ring((_PIECE + 1) * fs_out / fs + 1)
        self._count = 0

    def __call__(self, samples: Floats) -> Floats:
        pieces = [np.empty(0)]
        for first in range(0, len(samples), _PIECE):
            start = self._count
            self._input.extend(samples[first : first + _PIECE])
            self._count = decimate(
                self._state, self._input.data, self._input.count, self._taps, self._output
            )
            pieces.append(span(self._output, start, self._count - start).copy())
        return np.concatenate(pieces)
