"""What a `sim:` source is asked to play."""

from dataclasses import dataclass, fields
from urllib.parse import parse_qsl

from beatstream.dsp.parameters import Parameters, parameter

from ..errors import InputError

Span = tuple[float, float]
_RATES = (2.0, 300.0)


@dataclass(frozen=True)
class Levels(Parameters):
    fs: float = parameter(250.0, 1, 8000, "sampling rate in Hz")
    hrv: float = parameter(25.0, 0, 200, "standard deviation of intervals at 60 bpm, in ms")
    ectopic: float = parameter(0.0, 0, 0.5, "share of beats that are ventricular; 0.5 is bigeminy")
    snr: float = parameter(30.0, -40, 200, "signal to white noise, in dB")
    hum: float = parameter(0.0, 0, 100, "mains hum in mV")
    mains: float = parameter(50.0, 10, 100, "its frequency in Hz")
    wander: float = parameter(0.05, 0, 100, "baseline wander in mV")
    t_wave: float = parameter(0.3, -3, 3, "height of the T wave in mV; the R wave is 1 mV")
    diastolic: float = parameter(0.4, 0, 1, "height of a pulse's second wave; the first is 1")
    stride: float = parameter(
        0.0, 0, 250, "steps a minute; adds their artefact and an accelerometer"
    )
    ripple: float = parameter(0.03, 0, 1, "the heartbeat on a breathing signal; a breath is 1")
    duration: float = parameter(0.0, 0, 1e8, "seconds; 0 for no end")
    seed: int = parameter(0, 0, 2**32, "the same seed gives the same signal")


@dataclass(frozen=True)
class Scenario:
    signal: str
    levels: Levels
    rates: list[tuple[float, float]]
    """(from this second, per minute), in order."""
    lead_off: list[Span]
    pauses: list[Span]

    def rate_at(self, t: float) -> float:
        return next((rate for since, rate in reversed(self.rates) if since <= t), self.rates[0][1])


def _rates(text: str) -> list[tuple[float, float]]:
    try:
        steps = [part.partition("@") for part in text.split(",")]
        rates = [(float(since or 0), float(rate)) for rate, _, since in steps]
        if len(dict(rates)) == len(rates) and all(_RATES[0] <= r <= _RATES[1] for _, r in rates):
            return sorted(rates)
    except ValueError:
        pass
    raise ValueError(
        f"rate must be from {_RATES[0]:g} to {_RATES[1]:g}, as 72 or as 80,120@30 "
        f"for a change at 30 s, not {text!r}"
    )


def _spans(name: str, text: str) -> list[Span]:
    try:
        ends = [part.partition("-") for part in text.split(",") if part]
        spans = [(float(start), float(end or "inf")) for start, _, end in ends]
        if all(start < end for start, end in spans):
            return spans
    except ValueError:
        pass
    raise ValueError(f"{name} must be spans of seconds, as 20-25 or 20-25,40-45, not {text!r}")


def parse(text: str, fs: float | None, trial: dict[str, str]) -> Scenario:
    """Read `sim:ecg?rate=72&snr=10`. `fs` and `trial` apply if it has no fs, or no rate."""
    signal, _, query = text.removeprefix("sim:").partition("?")
    given: dict[str, str] = {} if fs is None else {"fs": f"{fs:.10g}"}
    given |= parse_qsl(query, keep_blank_values=True)
    given = given if "rate" in given else trial | given
    known = ["rate", "leadoff", "pause", *(spec.name for spec in fields(Levels))]
    try:
        if unknown := [name for name in given if name not in known]:
            raise ValueError(f"no option {unknown[0]!r}; choose from {', '.join(known)}")
        rates = _rates(given.pop("rate", "72"))
        lead_off, pauses = (_spans(name, given.pop(name, "")) for name in ("leadoff", "pause"))
        return Scenario(signal, Levels.parse(given), rates, lead_off, pauses)
    except ValueError as error:
        raise InputError(f"sim:{signal}: {error}") from None
