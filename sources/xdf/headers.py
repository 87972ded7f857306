"""The XML of XDF's headers and footers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree import ElementTree as Xml

from ..text import plain
from .chunks import NUMBERS

OWN = "beatstream"
"""The element under which our own recordings say more than XDF does."""
MOST_CHANNELS = 4096


@dataclass(frozen=True)
class StreamHeader:
    name: str
    kind: str
    """XDF's "type", such as ECG or Markers."""
    fs: float
    """0 for an irregular stream."""
    format: str
    labels: tuple[str, ...]
    units: tuple[str, ...] = ()
    own: str | None = None

    @property
    def number(self) -> str | None:
        """The NumPy type of its values, unless they are text."""
        return NUMBERS.get(self.format)


def _add(parent: Xml.Element, values: Mapping[str, object]) -> Xml.Element:
    for tag, value in values.items():
        Xml.SubElement(parent, tag).text = plain(str(value))
    return parent


def _document(root: Xml.Element) -> bytes:
    return b'<?xml version="1.0"?>' + Xml.tostring(root, encoding="unicode").encode()


def encode_info(values: Mapping[str, object], own: Mapping[str, object] | None = None) -> bytes:
    """A file's header, or a stream's footer."""
    info = _add(Xml.Element("info"), values)
    if own:
        _add(Xml.SubElement(info, OWN), own)
    return _document(info)


def encode_stream(header: StreamHeader, began: float) -> bytes:
    values = {
        "name": header.name,
        "type": header.kind,
        "channel_count": len(header.labels),
        "nominal_srate": repr(header.fs),
        "channel_format": header.format,
        "created_at": repr(began),
    }
    info = _add(Xml.Element("info"), values)
    description = Xml.SubElement(info, "desc")
    channels = Xml.SubElement(description, "channels")
    for label in header.labels:
        _add(Xml.SubElement(channels, "channel"), {"label": label})
    _add(description, {OWN: header.own} if header.own else {})
    return _document(info)


def parse(data: bytes) -> Xml.Element:
    """Raises ValueError. Entities are refused: no header needs them, and they can be a bomb."""
    text = data.decode(errors="replace")
    try:
        if "<!ENTITY" in text:
            raise ValueError("its XML declares entities")
        return Xml.fromstring(text)
    except Xml.ParseError as error:
        raise ValueError(f"its XML is damaged ({error})") from None


def decode_stream(data: bytes) -> StreamHeader:
    info = parse(data)
    name = info.findtext("name", "").strip()
    count, fs = int(info.findtext("channel_count", "")), float(info.findtext("nominal_srate", "0"))
    if not (0 < count <= MOST_CHANNELS and 0 <= fs < math.inf):
        raise ValueError(f"stream {name!r} claims {count} channels at {fs:g} Hz")
    described = [*info.findall("desc/channels/channel"), *[Xml.Element("channel")] * count][:count]
    return StreamHeader(
        name,
        info.findtext("type", "").strip(),
        fs,
        info.findtext("channel_format", "").strip(),
        tuple((c.findtext("label") or c.findtext("name") or "").strip() for c in described),
        tuple(c.findtext("unit", "").strip() for c in described),
        info.findtext(f"desc/{OWN}"),
    )
