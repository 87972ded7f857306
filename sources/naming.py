"""What the name of a channel, or of a file, tells of its signal."""

import re

# Signals without a method are named too, so that none of them is taken for another.
_NAMES = {
    "ecg": r"e[ck]g|^(lead ?|ml)?(i{1,3}|av[rlf]|v[1-9]?|mcl\d?|cm5|mv\d)( ?[(\[].*)?$",
    "ppg": r"ppg|pleth|bvp|^(pulse|red|green|blue|ir|[rgb])$",
    "bcg": r"bcg|scg|^acc(?!ura|um|ount)|accel|m/s(\^?2|²)|^a?_?[xyz] ?[(\[]m?g[)\]]",
    "resp": r"resp|breath|co2|thermistor|fbg|grating|^(air)?flow|belt",
}
# What devices log beside a waveform, under its name.
_DERIVED = re.compile(
    r"(?<![a-z])(hr|rr|ibi|bpm|rpm|rate|status|quality|lead.?off|peaks?|valid|magnitude)(?![a-z])"
    r"|tohr|absol"
)
_INTERVALS = re.compile(r"(?<![a-z])(r-?ri?|pp-?i|pp.interval|ibi|nni?)s?(?![a-z])|rr.?interval")
_AXIS = re.compile(r"(?<![a-z])(a|acc|accel|g|gyro?)?([xyz])(?![a-z])")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def signal_of(name: str) -> str | None:
    text = name.strip().lower()
    return next((signal for signal, pattern in _NAMES.items() if re.search(pattern, text)), None)


def is_derived(name: str) -> bool:
    return bool(_DERIVED.search(name.lower()))


def names_intervals(name: str) -> bool:
    return bool(_INTERVALS.search(name.lower()))


def without_axis(name: str) -> str:
    """The same for each axis of one sensor."""
    return _AXIS.sub(r"\1*", name.lower())


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)
