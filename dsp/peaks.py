"""What a detector hands on, whatever its signal or method."""

from typing import Protocol

from .jit import Floats, Records, layout

PEAK = layout(
    # From the detector:
    t=float,
    at=int,  # samples seen when it was decided
    doubt=float,  # how many wrong decisions it expects since the peak before; 0 if it cannot say
    rising=bool,  # of a breath: this is where breathing in begins
    # From the signal's judge:
    height=float,  # of the envelope
    score=float,  # 0 to 1: how much this looks like a real beat
    likeness=float,  # correlation with the peak before
    abrupt=bool,  # as sharp as a pacemaker's pulse
    on_time=bool,  # its interval repeats one of the last two
    obscured=bool,  # the signal may have hidden a beat since the peak before
)


class Detector(Protocol):
    """A method at work inside a chain."""

    feature: Floats
    """Ring of the signal that is held against `threshold`."""
    threshold: Floats
    feature_delay: int

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        """Catch up with the front end, which has just taken `raw`; return the `peaks` filled."""
