"""What some apps' files mean, where a general reading cannot tell. A new app is one function."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from ..naming import signal_of
from .cells import ONE_COLUMN, Dialect
from .heading import date_in
from .timing import unix_time

_HEADER_LINES = 30
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_APPLE_RATES_HZ = (100, 1000)
_APPLE_UNIT = re.compile(r'[,;\t]"?\W?(.V|мк[Вв]|微伏)\W*$')
_HERTZ = "hertz|herc|герц|赫[兹茲]|ヘルツ|헤르츠|הרץ|هرتز"
_EMPATICA = {(64.0, 1): ["BVP"], (1.0, 1): ["HR"], (32.0, 3): ["ACC x", "ACC y", "ACC z"]}


@dataclass(frozen=True)
class Hint:
    app: str = "text table"
    header_lines: int | None = None
    """With this, the table's own search for names is left out."""
    dialect: Dialect | None = None
    names: Sequence[str] = ()
    """Of the last columns; any before them are clocks or counters."""
    units: Sequence[str] = ()
    signal: Callable[[str], str | None] = lambda name: None
    """From a column's name."""
    unused: str | None = None
    """A pattern for the names of columns that are no channels."""
    fs: float | None = None
    recorded_at: datetime | None = None


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in "\t;" if mark in line), ",")
    return Dialect(separator).split(line)


def _matching(pattern: str, signal: str) -> Callable[[str], str | None]:
    return lambda name: signal if re.match(pattern, name, re.IGNORECASE) else None


def _apple_watch(head: list[str], stem: str) -> Hint | None:
    """Its keys are in the phone's language, so it is known by its values."""
    top = head[:_HEADER_LINES]
    last = next((i for i, line in enumerate(top) if _APPLE_UNIT.search(line)), 0)
    text = "\n".join(top[:last])
    if not re.search(rf"Watch\d|(?i:{_HERTZ})", text):
        return None
    rates = re.findall(r'[,;\t]"?(\d{3}(?:[.,]\d+)?)\s?[^\W\d]', text)
    rates = [float(rate.replace(",", ".")) for rate in rates]
    fs = next((r for r in reversed(rates) if _APPLE_RATES_HZ[0] < r < _APPLE_RATES_HZ[1]), None)
    rows = head[last + 1 :]
    commas = 2 * sum(bool(re.search(r'\d,\d+"?$', row)) for row in rows) > len(rows)
    dialect = Dialect(ONE_COLUMN, decimal_comma=True) if commas else None
    return Hint("Apple Watch", last + 1, dialect, ["ECG"], ["µV"], fs=fs, recorded_at=date_in(text))


def _empatica(head: list[str], stem: str) -> Hint | None:
    """A line for the start, one for the rate, then samples. IBI.csv has no rate."""
    first, second = (_cells(line) for line in [*head, "", ""][:2])
    if not (first and second):
        return None
    number = Dialect(None, decimal_comma=True).number
    start = date_in(first[0]) or unix_time(number(first[0].partition(".")[0]) or 0)
    if start and first[1:] == ["IBI"]:
        return Hint("Empatica E4", 1, names=["time (s)", "IBI (s)"], recorded_at=start)
    rate = re.fullmatch(r"(1|4|32|64)([.,]0+)?", second[0])
    if not (start and rate and len(set(first)) == len(set(second)) == 1):
        return None
    fs = float(rate[1])
    names = _EMPATICA.get((fs, len(first)), [stem] * len(first))
    return Hint("Empatica E4", 2, None, names, (), _matching("HR$", "rr"), None, fs, start)


def _opensignals(head: list[str], stem: str) -> Hint | None:
    if "OpenSignals" not in head[0] or len(head) < 2:
        return None
    try:
        devices = list(json.loads(head[1].lstrip("# ").rstrip(",;\t")).values())
        devices.sort(key=lambda device: device.get("position", 0))
        names = [str(name) for device in devices for name in device["column"]]
        sensors = {
            str(label): signal_of(f"{sensor}".replace("XYZ", "acc").replace("PZT", "resp"))
            for device in devices
            for label, sensor in zip(device["label"], device["sensor"], strict=False)
        }
        start = date_in(f"{devices[0].get('date')} {devices[0].get('time')}")
        fs = float(devices[0]["sampling rate"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None  # it is then read as any other table
    return Hint("OpenSignals", 2, None, names, (), sensors.get, r"(nSeq|DI|[IO]\d)$", fs, start)


def _labchart(head: list[str], stem: str) -> Hint | None:
    keys = [re.match(r'"?(\w+)=', line) for line in head[:_HEADER_LINES]]
    lines = {key[1]: i for i, key in reversed(list(enumerate(keys))) if key}
    if "ChannelTitle" not in lines:
        return None
    fields = {key: _cells(head[line])[1:] for key, line in lines.items()}
    names = fields["ChannelTitle"]
    ranges = [text.partition(" ")[2] for text in fields.get("Range", [])]
    units = [unit.strip("*") for unit in fields.get("UnitName", [""] * len(ranges))]
    if len(units) == len(ranges):
        units = [unit or of_range for unit, of_range in zip(units, ranges, strict=True)]
    days = re.fullmatch(r"\d[.,]\d+e\+0*4|\d{5}[.,]\d+", [*fields.get("ExcelDateTime", []), ""][0])
    start = _SPREADSHEET_EPOCH + timedelta(float(days[0].replace(",", "."))) if days else None
    return Hint("LabChart", max(lines.values()) + 1, None, names, units, recorded_at=start)


def _openbci(head: list[str], stem: str) -> Hint | None:
    if "OpenBCI" not in head[0]:
        return None
    unused = r"Other|Accel|Not Used|Digital|Marker"  # its accelerometer is too slow for a BCG
    first, row = next(((i, r) for i, r in enumerate(head) if r.strip('" ')[:1] not in "%"), (0, ""))
    if not row.strip('" ')[:1].isdecimal():
        return Hint("OpenBCI", unused=unused)
    # Older files have no names. The board numbers its inputs from 1.
    return Hint("OpenBCI", first, names=["Sample Index", *map(str, range(1, len(_cells(row))))])


def _polar(head: list[str], stem: str) -> Hint | None:
    if not re.search(r"Phone (Data RX )?timestamp", head[0], re.IGNORECASE):
        return None
    optical = _matching(r"channel \d", "ppg")
    rates = _matching(r"HR \[bpm" if "-interval" not in head[0] else "$^", "rr")
    return Hint("Polar Sensor Logger", signal=lambda n: optical(n) or rates(n), unused="ambient")


def _sensor_logger(head: list[str], stem: str) -> Hint | None:
    """Only the file's name tells one sensor's axes from another's."""
    if "seconds_elapsed" not in head[0]:
        return None
    other = re.search(r"gyro|magnet|gravity|orientation|compass", stem, re.IGNORECASE)
    axes, rates = _matching("$^" if other else "[xyz]$", "bcg"), _matching("bpm$", "rr")
    return Hint("Sensor Logger", signal=lambda name: axes(name) or rates(name))


def _shimmer(head: list[str], stem: str) -> Hint | None:
    """Each name begins with the device's, which its owner may have called ECG or RESP."""
    found = re.search(r"([\w-]{1,64}?)_Timestamp\w{0,32}_(UN)?CAL", "\n".join(head[:3]))
    if not found:
        return None
    return Hint("Shimmer", signal=lambda name: _shimmer_signal(name.removeprefix(found[1])))


def _shimmer_signal(name: str) -> str | None:
    return signal_of(name.strip("_").replace("ECG_RESP", "RESP"))


_APPS = (
    *(_apple_watch, _empatica, _opensignals, _labchart),
    *(_openbci, _polar, _sensor_logger, _shimmer),
)


def hint_for(head: list[str], stem: str) -> Hint:
    """`head` holds a file's first lines, and `stem` is its name."""
    return next(filter(None, (app(head, stem) for app in _APPS)), Hint())
