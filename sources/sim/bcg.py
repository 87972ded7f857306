"""One simulated ballistocardiogram beat: the waves G to N, with a J wave of 1."""

import math

import numpy as np

from beatstream.dsp.jit import Floats

from .rhythm import BREATH_HZ, Heartbeat
from .scenario import Levels

REACH_S = 0.6

_WAVES = np.array(  # seconds from J, width in seconds, height
    [
        (-0.165, 0.018, -0.15),  # G
        (-0.11, 0.018, 0.35),  # H
        (-0.05, 0.016, -0.65),  # I
        (0.0, 0.016, 1.0),  # J
        (0.06, 0.019, -0.72),  # K
        (0.15, 0.024, 0.3),  # L
        (0.23, 0.022, -0.25),  # M
        (0.3, 0.024, 0.2),  # N
    ]
)
_ECTOPIC_SIZE = 0.7
_J_WAVE_G = 0.01
_COUPLING = np.array([0.3, -0.5, 1.0])  # of the beat, into each axis
_TILT_G = 0.02  # breathing rocks the chest


def waveform(t: Floats, beat: Heartbeat, levels: Levels) -> Floats:
    """The beat's share of the signal at times `t`."""
    pace = math.sqrt(min(beat.interval / 0.7, 1.0))
    offset, width, height = _WAVES.T[:, :, None]
    waves = height * np.exp(-((((t - beat.t) / pace - offset) / width) ** 2) / 2)
    return np.asarray(waves.sum(axis=0) * (_ECTOPIC_SIZE if beat.ectopic else 1))


def axes(t: Floats, beats: Floats, spoilers: Floats) -> Floats:
    """An accelerometer's three axes in g, lying face up. `spoilers` has a column for each."""
    tilt = _TILT_G * np.sin(2 * np.pi * BREATH_HZ * t)
    gravity = np.column_stack([0.3 * tilt, tilt, np.ones(len(t))])
    return np.asarray(gravity + _J_WAVE_G * (beats[:, None] * _COUPLING + spoilers))
