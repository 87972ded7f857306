"""The empirical modes of one block of breathing, and the band that keeps a choice of them.

The `emd` methods decompose every block afresh, so a mode's number means nothing to them. They
keep those whose mean frequency lies from `low_hz` / 2 to `high_hz`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.dsp.resp import published
from beatstream.dsp.resp.published import StageParameters

from .settings import Settings
from .spectra import stretch
from .trace import Span, Trace

MOST = published.MOST_MODES + 1  # and what is left over

_RANGES = {s.name: (s.metadata.get("low"), s.metadata.get("high")) for s in fields(StageParameters)}


def uses_modes(settings: Settings) -> bool:
    return "emd" in settings.method.split("+")


def parameters_of(settings: Settings) -> StageParameters:
    own = settings.parameters()
    return own if isinstance(own, StageParameters) else StageParameters()


@dataclass(frozen=True)
class Modes:
    times: Floats
    block: Floats
    modes: Floats
    """A row for each, the fastest first."""
    hz: Floats

    @classmethod
    def of(cls, wave: Trace, span: Span, settings: Settings) -> "Modes | None":
        """None where there is no signal."""
        published.emd(np.sin(np.arange(32.0)), p := parameters_of(settings))  # names its extra
        from PyEMD import EMD

        block = stretch(wave, span)
        if block is None or len(block) < published.SHORTEST:
            return None
        block = published.band_pass(block / np.ptp(block), p)
        if uses_modes(settings):
            stages = settings.method.split("+")
            for name in stages[: stages.index("emd")]:
                block = published.STAGES[name](block, p)
        with np.errstate(all="ignore"):
            modes = EMD(FIXE=published.SIFTS).emd(block, max_imf=published.MOST_MODES)
        hz = np.count_nonzero(np.diff(modes > 0), axis=1) / 2 / (len(block) / wave.fs)
        return cls(max(span[0], 0) + np.arange(len(block)) / wave.fs, block, modes, hz)

    def kept(self, low_hz: float, high_hz: float) -> list[bool]:
        return [bool(low_hz / 2 <= hz <= high_hz) for hz in self.hz]

    def band_for(self, ticks: Sequence[bool], now: StageParameters) -> dict[str, float] | None:
        """The edges that keep just the ticked modes; None if no allowed ones do."""
        on, off = self.hz[np.array(ticks)], self.hz[~np.array(ticks)]
        if not len(on):
            return None
        below = off[off < on.min()].max(initial=0.0)
        above = off[off > on.max()].min(initial=on.max() + 1)
        band = {"low_hz": now.low_hz, "high_hz": now.high_hz}
        if not below < now.low_hz / 2 <= on.min():
            band["low_hz"] = below + on.min()  # twice the midpoint
        if not on.max() <= now.high_hz < above:
            band["high_hz"] = (on.max() + above) / 2
        band = {name: round(float(np.clip(hz, *_RANGES[name])), 3) for name, hz in band.items()}
        return band if self.kept(**band) == list(ticks) else None
