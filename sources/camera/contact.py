"""What a camera's colour means tell of the finger: whether it is there, and what to change.

Light that has passed through a fingertip is red, whatever the skin. A room, a face or a lamp is
far less so. Levels are those of 8-bit video, 0 to 255.
"""

from collections import deque
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from beatstream.dsp.jit import Floats

COLOURS = ("red", "green", "blue")
FRAME_HZ = 30.0
LONGEST_HOLE_S = 0.2  # a longer run of dropped frames could hide a pulse's upstroke

_REDNESS = 1.8  # red over green or blue: real fingertips give 2.2 and up, faces about 1.5
_SATURATED = 250.0
_SATURATED_REDNESS = 1.25  # over green, which goes on rising when red can rise no further
_DARK = 20.0
_DIM = 60.0
_MEMORY_S, _MOST_FRAMES = 3.0, 1024
_RECENT_S = 1.0
_MOVING = 0.12  # swing of brightness as a share of its level; a pulse gives a few per cent
_BLANCHED = 0.002


class Guidance(StrEnum):
    NO_FINGER = "No finger: cover the lens with a fingertip"
    TOO_DARK = "Too dark: cover the flash too, or face a lamp"
    PRESS_LIGHTLY = "Press more lightly"
    HOLD_STILL = "Hold still"


def touching(colours: Floats) -> NDArray[np.bool_]:
    """For each row of red, green and blue means: is a lit fingertip on the lens?"""
    red, green, blue = colours.T
    over_green = np.where(red >= _SATURATED, _SATURATED_REDNESS, _REDNESS)
    return np.asarray((red >= _DARK) & (red >= over_green * green) & (red >= _REDNESS * blue))


class Guide:
    """Advises from the last few seconds of frames."""

    def __init__(self) -> None:
        self._frames: deque[list[float]] = deque(maxlen=_MOST_FRAMES)

    def see(self, times: Floats, colours: Floats) -> None:
        self._frames.extend(np.column_stack([times, colours]).tolist())
        while self._frames and self._frames[-1][0] - self._frames[0][0] > _MEMORY_S:
            self._frames.popleft()

    def advice(self, status: str) -> Guidance | None:
        """What to change, given the monitor's status. None if all is well, or only needs time."""
        if not self._frames:
            return None
        frames = np.array(self._frames)
        age, colours = frames[-1, 0] - frames[:, 0], frames[:, 1:]
        on = touching(colours)
        if not on[-1]:
            return Guidance.TOO_DARK if colours[-1].max() < _DARK else Guidance.NO_FINGER
        if status == "ok":
            return None
        brightness = colours.sum(axis=1)
        if np.ptp(brightness[age <= _RECENT_S]) > _MOVING * brightness[-1]:
            return Guidance.HOLD_STILL
        if colours[-1, 0] < _DIM:
            return Guidance.TOO_DARK
        # Pressure squeezes the blood out of the fingertip, and the pulse with it.
        if age[0] > _MEMORY_S - _RECENT_S and np.ptp(brightness) < _BLANCHED * brightness[-1]:
            return Guidance.PRESS_LIGHTLY
        return Guidance.HOLD_STILL if status == "noisy" else None
