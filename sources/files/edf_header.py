"""The header of an EDF or BDF file, read as leniently as devices write it."""

import logging
import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from .binary import MOST_CHANNELS, one_line

log = logging.getLogger(__name__)

_BLOCK = 256  # bytes of the general header, and of each signal's
_SIGNAL_FIELDS = {
    "name": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "samples": 8,
}
_FIRST_YEAR = 1985  # of the hundred that a two-digit year can mean
_RECORD_S = (1e-6, 1e8)


@dataclass(frozen=True)
class Signal:
    name: str
    transducer: str
    unit: str
    gain: float
    baseline: float
    samples: int
    """In each data record."""
    offset: int
    """Of its first byte in a data record."""

    @property
    def annotations(self) -> bool:
        return self.name.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class Header:
    format: str
    width: int
    """Bytes in a sample."""
    size: int
    record_bytes: int
    record_s: float
    records: int
    """The whole data records that the file holds, whatever it claims."""
    began: datetime | None
    signals: list[Signal]


def _text(field: bytes) -> str:
    try:
        return one_line(field.decode())
    except UnicodeDecodeError:
        return one_line(field.decode("latin-1"))


def _number(text: str) -> float:
    """NaN for a field that holds none."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _count(text: str, what: str, least: int, most: int) -> int:
    number = _number(text)
    if not (least <= number <= most and number.is_integer()):
        raise ValueError(f"it gives {text!r} as its number of {what}; {least} to {most:,} are read")
    return int(number)


def _began(date: bytes, time: bytes) -> datetime | None:
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d+", date + b" " + time))
        year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
        return datetime(year, month, day, hour, minute, second)
    except (ValueError, OverflowError):
        return None


def _scale(fields: dict[str, str]) -> tuple[float, float] | None:
    """Gain and baseline, or None where the limits give none."""
    low, high, least, most = (
        _number(fields[f"{kind}_{end}"])
        for kind in ("physical", "digital")
        for end in ("min", "max")
    )
    gain = (high - low) / (most - least) if most != least else math.nan
    baseline = low - gain * least
    return (gain, baseline) if 1e-30 < abs(gain) < 1e30 and abs(baseline) < 1e30 else None


def _signals(data: bytes, count: int, width: int) -> list[Signal]:
    described: list[dict[str, str]] = [{} for _ in range(count)]
    place = 0
    for key, size in _SIGNAL_FIELDS.items():
        for fields in described:
            fields[key] = _text(data[place : place + size])
            place += size
    signals, offset = [], 0
    for fields in described:
        samples = _count(fields["samples"], "samples in a record", 0, 10**8)
        scale = _scale(fields)
        gain, baseline = scale or (1.0, 0.0)
        name, unit = fields["name"], fields["unit"] if scale else ""
        signals.append(Signal(name, fields["transducer"], unit, gain, baseline, samples, offset))
        offset += samples * width
    return signals


def _records(path: Path, claimed: float, data_bytes: int, record_bytes: int) -> int:
    present, rest = divmod(data_bytes, record_bytes)
    if not present:
        raise ValueError(f"it holds {data_bytes:,} bytes of a first record of {record_bytes:,}")
    if claimed > 0 and claimed != present:
        log.warning("%s claims %d records and holds %d; reading those", path, claimed, present)
    elif rest and claimed != present:
        log.warning("the last record of %s is cut off, and is left out", path)
    return present


def read_header(path: Path) -> Header:
    """Raises ValueError, with the cause, for a header that cannot be used."""
    with path.open("rb") as file:
        general = file.read(_BLOCK)
        if len(general) < _BLOCK:
            raise ValueError("it ends within its header")
        count = _count(_text(general[252:]), "channels", 1, MOST_CHANNELS)
        described = file.read(_BLOCK * count)
    if len(described) < _BLOCK * count:
        raise ValueError(f"it ends within the header of its {count} channels")
    kind, width = ("BDF", 3) if general[0] == 0xFF else ("EDF", 2)
    signals = _signals(described, count, width)
    record_bytes = width * sum(signal.samples for signal in signals)
    if not record_bytes:
        raise ValueError("its records hold no samples")
    record_s = _number(duration := _text(general[244:252]))
    waveforms = any(signal.samples and not signal.annotations for signal in signals)
    if waveforms and not _RECORD_S[0] <= record_s <= _RECORD_S[1]:
        raise ValueError(f"it gives {duration!r} as the seconds that a record lasts")
    size = _BLOCK * (count + 1)
    claimed = _number(_text(general[236:244]))
    records = _records(path, claimed, path.stat().st_size - size, record_bytes)
    kind += {b"DF+C": "+", b"DF+D": "+D"}.get(general[193:197], "")
    began = _began(general[168:176], general[176:184])
    return Header(kind, width, size, record_bytes, record_s, records, began, signals)
