"""The waveform of one simulated pulse: a quick rise, a slow fall, and the diastolic wave."""

import math

import numpy as np

from beatstream.dsp.jit import Floats

from .rhythm import Heartbeat
from .scenario import Levels

REACH_S = 1.6
"""A beat adds nothing further than this from its top."""

_ECTOPIC_SIZE = 0.55  # an early beat has had less time to fill


def waveform(t: Floats, beat: Heartbeat, levels: Levels) -> Floats:
    """The beat's share of the signal at times `t`."""
    pace = math.sqrt(min(beat.interval, 1.4))
    u = (t - beat.t) / pace
    systolic = np.exp(-((u / np.where(u < 0, 0.06, 0.1)) ** 2) / 2)
    diastolic = np.exp(-(((u - 0.32) / np.where(u < 0.32, 0.08, 0.17)) ** 2) / 2)
    return np.asarray(
        (systolic + levels.diastolic * diastolic) * (_ECTOPIC_SIZE if beat.ectopic else 1)
    )
