"""What video files and local cameras share: PyAV, and the colour means of a frame."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from beatstream.dsp.jit import Floats

from ..errors import InputError

if TYPE_CHECKING:
    from av import VideoFrame

_GRID = 160  # points along each side: enough to average the sensor's noise away


def require_pyav(label: str) -> None:
    if find_spec("av") is None:
        raise InputError(f'{label} needs PyAV; in the clone, run: pip install ".[video]"')


class Averager:
    def __init__(self) -> None:
        from av.video.reformatter import VideoReformatter

        self._scaler = VideoReformatter()

    def __call__(self, frame: "VideoFrame") -> Floats:
        """The mean red, green and blue, from 0 to 255."""
        # Points, not areas: smoothed pixels would all round alike, and lose a faint pulse.
        small = self._scaler.reformat(frame, _GRID, _GRID, "rgb24", interpolation="POINT")
        means: Floats = small.to_ndarray().mean(axis=0, dtype=float).mean(axis=0)
        return means
