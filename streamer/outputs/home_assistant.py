"""Home Assistant's MQTT discovery: one device for each bed, on our ordinary topics."""

import hashlib
import json
import re
from importlib import metadata
from typing import Any

from ..alarms.limits import PATIENT, PRIORITIES, TITLES, is_of_breathing
from ..events import Alarm, Level
from .base import Update
from .topics import Message, alarm_topic, event_topic, status_topic

BIRTH_TOPIC = "homeassistant/status"
_RATE_EXPIRES_S, _HRV_EXPIRES_S, _SPO2_EXPIRES_S, _BATTERY_EXPIRES_S = 10, 30, 15, 3600

Entity = dict[str, Any]


def _id(text: str) -> str:
    """Letters, digits, _ and - only; two texts that differ give two that differ."""
    plain = re.sub(r"[^A-Za-z0-9-]", "_", text)
    return plain if "_" not in plain else f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def _sensor(name: str, topic: str, field: str, expires_s: int, **more: object) -> Entity:
    # A null renders as None, which Home Assistant shows as unknown.
    template = f"{{{{ value_json.{field} }}}}"
    fixed = {"platform": "sensor", "state_topic": topic, "expire_after": expires_s}
    return {"name": name, "value_template": template} | fixed | more


def _number(unit: str, **more: object) -> Entity:
    numeric = {"state_class": "measurement", "suggested_display_precision": 0}
    return {"unit_of_measurement": unit} | numeric | more


def _rate(kind: str) -> Entity:
    if kind == "heart":
        return _number("bpm", icon="mdi:heart-pulse")
    return _number("breaths/min", icon="mdi:lungs")


class _Device:
    def __init__(self, bed: str) -> None:
        self.bed = bed
        self.entities: dict[str, Entity] = {}
        self.quiet: list[Alarm] = []
        """Each of its alarms, not ringing."""
        self.streams: set[str] = set()
        self.kinds: set[str] = set()

    def add_stream(self, name: str, signal: str) -> None:
        kind = "breath" if signal == "resp" else "heart"
        topic = event_topic(self.bed, name, "rate")
        what = "Heart rate" if kind == "heart" else "Breathing rate"
        self.streams.add(name)
        self._add(
            name,
            "rate",
            _sensor(f"{what} ({name})", topic, "per_minute", _RATE_EXPIRES_S, **_rate(kind)),
        )
        self._add(name, "status", _sensor(f"Status ({name})", topic, "status", _RATE_EXPIRES_S))
        if kind == "heart":
            hrv = event_topic(self.bed, name, "hrv")
            self._add(
                name,
                "hrv",
                _sensor(f"RMSSD ({name})", hrv, "rmssd_ms", _HRV_EXPIRES_S, **_number("ms")),
            )
        self._add_alarm(name, "signal_lost", f"Signal lost ({name})")
        if kind in self.kinds:
            # Both kinds share the topic, so each sensor keeps its state through the other's events.
            fused = _sensor(
                what,
                event_topic(self.bed, PATIENT, "rate"),
                "per_minute",
                _RATE_EXPIRES_S,
                **_rate(kind),
            )
            fused["value_template"] = (
                f"{{{{ value_json.per_minute if value_json.kind == '{kind}' else '' }}}}"
            )
            self._add(PATIENT, kind, fused)
            return
        self.kinds.add(kind)
        for alarm in PRIORITIES:
            if alarm != "signal_lost" and is_of_breathing(alarm) == (kind == "breath"):
                self._add_alarm(PATIENT, alarm, TITLES[alarm])

    def add_level(self, level: Level) -> None:
        topic = event_topic(self.bed, level.stream, level.type)
        if level.type == "spo2":
            entity = _sensor("SpO₂", topic, "percent", _SPO2_EXPIRES_S, **_number("%"))
        else:
            more = _number("%", device_class="battery", entity_category="diagnostic")
            entity = _sensor(
                f"Battery ({level.stream})", topic, "percent", _BATTERY_EXPIRES_S, **more
            )
        self._add(level.stream, level.type, entity)

    def _add_alarm(self, stream: str, name: str, title: str) -> None:
        self.quiet.append(Alarm(stream, 0.0, name, False, PRIORITIES[name]))
        entity = {
            "platform": "binary_sensor",
            "name": title,
            "device_class": "problem",
            "state_topic": alarm_topic(self.bed, stream, name),
            "value_template": "{{ 'ON' if value_json.active else 'OFF' }}",
        }
        self._add(stream, name, entity)

    def _add(self, stream: str, what: str, entity: Entity) -> None:
        key = f"{_id(stream)}_{what}"
        self.entities[key] = entity | {"unique_id": f"beatstream_{_id(self.bed)}_{key}"}


class HomeAssistant:
    def __init__(self, name: str) -> None:
        self._availability = status_topic(name)
        self._version = metadata.version("beatstream")
        self._devices: dict[str, _Device] = {}

    def see(self, update: Update) -> tuple[Message | None, list[Alarm]]:
        """The bed's configuration if this update adds to it, and any alarms that are new to it."""
        if update.name == PATIENT:
            return None, []
        device = self._devices.get(update.bed) or self._devices.setdefault(
            update.bed, _Device(update.bed)
        )
        entities, alarms = len(device.entities), len(device.quiet)
        if update.name not in device.streams:
            device.add_stream(update.name, update.stream.signal)
        for event in update.events:
            if isinstance(event, Level):
                device.add_level(event)
        if update.ended:
            device.streams.remove(update.name)
            if not device.streams:
                del self._devices[update.bed]
        return self._config(device) if len(device.entities) > entities else None, device.quiet[
            alarms:
        ]

    def _config(self, device: _Device) -> Message:
        identifier = f"beatstream_{_id(device.bed)}"
        config = {
            "device": {
                "identifiers": [identifier],
                "name": f"Beatstream {device.bed}",
                "model": "Heart and breath monitor; not a medical device",
                "sw_version": self._version,
            },
            "origin": {"name": "Beatstream", "sw_version": self._version},
            "availability_topic": self._availability,
            "components": device.entities,
        }
        return Message(f"homeassistant/device/{identifier}/config", json.dumps(config), 1, True)
