"""The table of signals and their methods. A new method is one file and one line here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from .bcg.chain import BcgChain
from .bcg.published import FirParameters, IirParameters, JPeaks, WaveletParameters
from .bcg.template import Template, TemplateParameters
from .chain import Chain, MethodFactory, Setup
from .custom import Custom
from .ecg.chain import EcgChain
from .ecg.learned import Learned, LearnedParameters
from .ecg.stockwell import Stockwell, StockwellParameters
from .parameters import Parameters
from .peaks import Detector
from .ppg import published
from .ppg.chain import PpgChain
from .ppg.gates import GateParameters
from .ppg.upstroke import Upstroke, UpstrokeParameters
from .resp.chain import RespChain
from .resp.front import BreathParameters
from .resp.published import Staged, StageParameters
from .resp.turns import Turns, TurnsParameters

MAX_FS = 8000.0
WINDOW_RANGE_S = (2.0, 30.0)


@dataclass(frozen=True)
class BuiltIn:
    summary: str
    parameters: type[Parameters]
    detector: Callable[[Any, float, Any], Detector]  # of front end, window and parameters


@dataclass(frozen=True)
class Signal:
    name: str
    kind: str
    min_fs: float
    display_band_hz: tuple[float, float] | None  # None: views show the chain's filtered signal
    stages: Callable[[Setup, Callable[[Any], Detector]], Chain]
    shared: type[Parameters]  # those that every method has, a user's own too
    methods: Mapping[str, BuiltIn]  # the first is the default

    @property
    def default(self) -> str:
        return next(iter(self.methods))

    def check_fs(self, fs: float) -> None:
        if self.min_fs <= fs <= MAX_FS:
            return
        needs = f"{self.name.upper()} needs {self.min_fs:g} to {MAX_FS:g} Hz"
        if 0 < fs < self.min_fs:
            hint = (
                "; this may be a series of rates, not a waveform"
                if fs <= 10 and self.kind == "heart"
                else ""
            )
            raise ValueError(f"{fs:g} Hz is too slow for a waveform: {needs}{hint}")
        raise ValueError(f"{fs:g} Hz is not a usable sampling rate: {needs}")

    def chain(
        self,
        fs: float,
        channels: Sequence[str],
        method: str | MethodFactory | None,
        window_s: float,
        settings: Mapping[str, object],
        lean: bool = False,
    ) -> Chain:
        self.check_fs(fs)
        low, high = WINDOW_RANGE_S
        if not low <= window_s <= high:
            raise ValueError(f"window must be from {low:g} to {high:g} s, not {window_s:g}")
        if callable(method):
            setup = Setup(fs, window_s, tuple(channels), self.shared.parse(settings), lean)
            return self.stages(setup, lambda front: Custom(front, method))
        chosen = self.methods.get(self.default if method is None else method)
        if chosen is None:
            choices = ", ".join(self.methods)
            raise ValueError(f"no method {method!r} for {self.name}; choose from {choices}")
        setup = Setup(fs, window_s, tuple(channels), chosen.parameters.parse(settings), lean)
        return self.stages(setup, lambda front: chosen.detector(front, window_s, setup.parameters))


_ECG_METHODS = {
    "learned": BuiltIn(
        "adaptive threshold, then a small network that vets each peak", LearnedParameters, Learned
    ),
    "stockwell": BuiltIn(
        "Stockwell transform and Shannon energy (Kašík 2018)", StockwellParameters, Stockwell
    ),
}

_PPG_METHODS = {
    "upstroke": BuiltIn(
        "steepest rises, checked against a tracked spectrum", UpstrokeParameters, Upstroke
    ),
    "elgendi": BuiltIn(
        "two moving means of the squared pulse (Elgendi 2013)",
        published.ElgendiParameters,
        published.Elgendi,
    ),
    "window": BuiltIn(
        "peaks in overlapping, rescaled windows (Šimčák 2025)",
        published.WindowParameters,
        published.Window,
    ),
    "savgol": BuiltIn(
        "peaks after Savitzky–Golay smoothing (BUT PPG)",
        published.SavgolParameters,
        published.Savgol,
    ),
    "hjorth": BuiltIn(
        "a rate with no beats, from Hjorth mobility (Šimčák 2025)",
        published.HjorthParameters,
        published.Hjorth,
    ),
}

_BCG_METHODS = {
    "template": BuiltIn("the wearer's own beat, learnt on all axes", TemplateParameters, Template),
    "fir": BuiltIn("J peaks after a FIR filter (Lančová 2018)", FirParameters, JPeaks),
    "iir": BuiltIn("J peaks after a Butterworth filter (Lančová 2018)", IirParameters, JPeaks),
    "wavelet": BuiltIn("J peaks after wavelet shrinkage (Lančová 2018)", WaveletParameters, JPeaks),
}

_RESP_METHODS = {
    "turns": BuiltIn("retreats from the running extreme, at any rate", TurnsParameters, Turns),
    **{
        name: BuiltIn(
            f"prominent extremes after {name.replace('+', ' and ')} (Lajdolf 2022)",
            StageParameters,
            partial(Staged, name),
        )
        for name in ("savgol", "emd", "wavelet", "emd+savgol", "wavelet+savgol", "wavelet+emd")
    },
}

SIGNALS = {
    "ecg": Signal("ecg", "heart", 60.0, (0.5, 40.0), EcgChain, Parameters, _ECG_METHODS),
    "ppg": Signal("ppg", "heart", 15.0, None, PpgChain, GateParameters, _PPG_METHODS),
    "bcg": Signal("bcg", "heart", 50.0, None, BcgChain, Parameters, _BCG_METHODS),
    "resp": Signal("resp", "breath", 1.0, None, RespChain, BreathParameters, _RESP_METHODS),
}


def signal_named(name: str) -> Signal:
    if name not in SIGNALS:
        raise ValueError(f"no signal {name!r}; choose from {', '.join(SIGNALS)}")
    return SIGNALS[name]
