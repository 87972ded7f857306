"""The waveform of one simulated heartbeat, in mV, as a sum of Gaussian waves."""

import math

import numpy as np

from beatstream.dsp.jit import Floats

from .rhythm import Heartbeat
from .scenario import Levels

REACH_S = 0.8
"""A beat adds nothing further than this from its R wave."""


def waveform(t: Floats, beat: Heartbeat, levels: Levels) -> Floats:
    """The beat's share of the signal at times `t`."""
    pace = math.sqrt(min(beat.interval, 1.4))  # QT follows the root of the interval (Bazett)
    if beat.ectopic:
        waves = [(0.0, 0.03, -1.3), (0.07, 0.025, 0.25), (0.3 * pace, 0.06 * pace, 0.5)]
    else:
        waves = [
            (-0.17 * pace, 0.024 * pace, 0.13),
            (-0.026, 0.008, -0.11),
            (0.0, 0.011, 1.0),
            (0.028, 0.009, -0.24),
            (0.28 * pace, 0.048 * pace, levels.t_wave),
        ]
    offset, width, height = np.array(waves).T[:, :, None]
    return np.asarray((height * np.exp(-(((t - beat.t - offset) / width) ** 2) / 2)).sum(axis=0))
