"""What each alarm is called, how urgent it is, and the limits that the user can set."""

from dataclasses import dataclass, fields

from beatstream.sources.errors import InputError

PATIENT = "patient"
"""The stream of the alarms and rates that belong to a whole bed."""

PRIORITIES = {
    "asystole": "high",
    "no_pulse": "high",
    "apnoea": "high",
    "bradycardia": "high",
    "tachycardia": "high",
    "breath_slow": "medium",
    "breath_fast": "medium",
    "signal_lost": "medium",
}
"""The most urgent first."""

TITLES = {
    "asystole": "Asystole",
    "no_pulse": "No pulse",
    "apnoea": "Apnoea",
    "bradycardia": "Heart rate low",
    "tachycardia": "Heart rate high",
    "breath_slow": "Breath rate low",
    "breath_fast": "Breath rate high",
    "signal_lost": "Signal lost",
}


def is_of_breathing(alarm: str) -> bool:
    return alarm in ("apnoea", "breath_slow", "breath_fast")


RANGES = {
    "alarm_low": (0.0, 250.0),
    "alarm_high": (20.0, 1000.0),
    "breath_low": (0.0, 150.0),
    "breath_high": (3.0, 1000.0),
    "apnoea": (10.0, 120.0),
}


@dataclass(frozen=True)
class Limits:
    """Named as the flags are. Rates are per minute, and `apnoea` is in seconds."""

    alarm_low: float = 40.0
    alarm_high: float = 140.0
    breath_low: float = 8.0
    breath_high: float = 30.0
    apnoea: float = 15.0

    def __post_init__(self) -> None:
        for name in (spec.name for spec in fields(self)):
            (least, most), value = RANGES[name], getattr(self, name)
            if not least <= value <= most:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} must be from {least:g} to {most:g}, not {value:g}")
        for stem in ("alarm", "breath"):
            low, high = getattr(self, f"{stem}_low"), getattr(self, f"{stem}_high")
            if low >= high:
                raise InputError(f"--{stem}-low ({low:g}) must be below --{stem}-high ({high:g})")
