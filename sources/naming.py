"""What the name of a channel, or of a file, tells of its signal."""

import re

_LEAD = r"^(lead ?|ml)?(i{1,3}|av[rlf]|v[1-9]?|mcl\d?|cm5|mv\d)( ?[(\[].*)?$"
# Signals without a method are named too, so that none of them is taken for another.
_NAMES = {
    "ecg": rf"e[ck]g|{_LEAD}",
    "ppg": r"ppg|pleth|bvp|^(pulse|red|green|blue|ir|[rgb])$",
    "bcg": r"bcg|scg|^acc(?!ura|um|ount)|accel|m/s(\^?2|²)|^a?_?[xyz] ?[(\[]m?g[)\]]",
    "resp": r"resp|breath|co2|thermistor|fbg|grating|^(air)?flow|belt",
}
# What devices log beside a waveform, under its name.
_DERIVED = re.compile(
    r"(?<![a-z])(hr|rr|ibi|bpm|rpm|rate|status|quality|lead.?off|peaks?|valid|magnitude)(?![a-z])"
    r"|tohr|absol"
)
_PER_MINUTE = re.compile(r"[br]r?pm|(1|b|br|beats?|breaths?)? ?(/|per) ?min(ute)?|min\^?-1")
_INTERVALS = re.compile(r"(?<![a-z])(r-?ri?|pp-?i|pp.interval|ibi|nni?)s?(?![a-z])|rr.?interval")
_AXIS = re.compile(r"(?<![a-z])(a|acc|accel|g|gyro?)?([xyz])(?![a-z])")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def signal_of(name: str) -> str | None:
    text = name.strip().lower()
    return next((signal for signal, pattern in _NAMES.items() if re.search(pattern, text)), None)


def signal_of_field(name: str) -> str | None:
    """Of `outer.inner`. The innermost name counts, but a mere lead or letter comes last."""
    parts = name.lower().split(".")[::-1]
    parts.sort(key=lambda part: len(part) == 1 or bool(re.search(_LEAD, part)))
    return next(filter(None, map(signal_of, parts)), None)


def is_vague(name: str) -> bool:
    """Whether it names a rate as often as a waveform."""
    return name.strip().lower() == "pulse"


def holds_readings(name: str, unit: str) -> bool:
    """Whether the unit rules out a waveform. CO2, a belt and a pleth do come in per cent."""
    unit = unit.strip().lower()
    return bool(_PER_MINUTE.fullmatch(unit)) or (
        unit == "%" and (is_vague(name) or not signal_of(name))
    )


def is_derived(name: str) -> bool:
    return bool(_DERIVED.search(name.lower()))


def names_intervals(name: str) -> bool:
    return bool(_INTERVALS.search(name.lower()))


def without_axis(name: str) -> str:
    """The same for each axis of one sensor."""
    return _AXIS.sub(r"\1*", name.lower())


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)
