"""`mqtt://HOST[:PORT]/TOPIC`: from the text to a subscribed ward."""

import math
from dataclasses import replace
from urllib.parse import unquote

from beatstream.dsp.signals import signal_named

from ..base import Stream
from ..channels import Choice
from ..errors import InputError
from ..options import parse_options
from .beds import Beds, Limits
from .broker import TLS_OPTIONS, address_of, split
from .subscription import Subscription
from .topics import Filter
from .ward import Ward

_USAGE = "an MQTT source is mqtt://[USER:PASSWORD@]HOST[:PORT]/TOPIC"
_OPTIONS = ("fs", "beds", "forget")
_EXAMPLE_FS = 250.0


def _number(label: str, options: dict[str, str], name: str, least: float) -> float | None:
    if name not in options:
        return None
    try:
        if least <= (value := float(options[name])) < math.inf:
            return value
    except ValueError:
        pass
    raise InputError(f"{label}: {name} must be a number from {least:g} up, not {options[name]!r}")


def _examples(label: str, topics: Filter, fs: float | None) -> list[Stream]:
    """One stream for each signal that may come, so that none has to wait for its kernels."""
    examples, refusal = [], ""
    rate = _EXAMPLE_FS if fs is None else fs
    for signal in topics.signals:
        try:
            signal_named(signal).check_fs(rate)
            examples.append(Stream(signal, rate, signal, bed="+" if topics.wild else None))
        except ValueError as error:
            refusal = str(error)
    if not examples:
        raise InputError(f"{label}: {refusal}")
    return examples


def open_mqtt(text: str, choice: Choice, duration: float | None) -> Ward:
    parts = split(text.replace("#", "%23"), _USAGE)
    if "@" in parts.path + parts.query:  # what stands before it may be part of a password
        raise InputError(f"{_USAGE}; in a password, write / as %2F, ? as %3F; in a topic, @ as %40")
    topic = unquote(parts.path[1:])
    if not topic:
        raise InputError(f"{_USAGE}; add the topic, such as /ward/+/ecg")
    label = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}/{topic}"
    known = _OPTIONS + (TLS_OPTIONS if parts.scheme == "mqtts" else ())
    options = parse_options(label, parts.query, known)
    if choice.fs is None:
        choice = replace(choice, fs=_number(label, options, "fs", 0))
    limits = Limits(
        int(_number(label, options, "beds", 1) or Limits.beds),
        _number(label, options, "forget", 1) or Limits.forget_s,
    )
    topics = Filter(label, topic, choice.signal)
    examples = _examples(label, topics, choice.fs)
    subscription = Subscription(label, address_of(parts, options, label), topic)
    return Ward(label, examples, subscription, Beds(topics, choice, limits), duration)
