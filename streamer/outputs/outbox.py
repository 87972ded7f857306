"""The messages that wait for a broker. One thread fills it, and another empties it.

Readings go stale, and are dropped in an outage: a late beat would read as a live one. Alarm
changes wait, in order, until the broker has acknowledged them.
"""

import json
import math
import threading
from collections import deque
from collections.abc import Iterable

from ..alarms.limits import PATIENT
from ..events import Alarm
from .base import Update
from .home_assistant import HomeAssistant
from .topics import Message, alarm_filter, alarm_topic, event_topic, level

_MOST_READINGS, _MOST_CHANGES = 50_000, 200_000
_BATCH = 200


class Outbox:
    def __init__(self, home_assistant: HomeAssistant | None) -> None:
        self._home_assistant = home_assistant
        self._readings: deque[tuple[int, Message]] = deque(maxlen=_MOST_READINGS)
        self._changes: deque[tuple[int, Message]] = deque(maxlen=_MOST_CHANGES)
        self._order = 0
        self._lock = threading.Lock()
        self._streams: dict[str, set[str]] = {}
        self._retained: dict[str, dict[str, Message]] = {}
        """For each bed, what the broker has acknowledged and a restarted one will lack."""
        self._beds: dict[str, str] = {}
        """The bed of each retained topic that this run has spoken on."""
        self._watched: set[str] = set()

    def __len__(self) -> int:
        return len(self._readings) + len(self._changes)

    @property
    def undelivered(self) -> int:
        """How many changes of an alarm's state are waiting."""
        with self._lock:
            return sum("/alarm/" in message.topic for _, message in self._changes)

    def put(self, update: Update, readings: bool) -> bool:
        """Say whether there is anything new to send."""
        bed = update.bed
        if len(update.samples) and not update.events:
            return False
        with self._lock:
            before = self._order
            if update.name != PATIENT:
                self._note_stream(update)
            for event in update.events:
                topic, payload = event_topic(bed, event.stream, event.type), update.json(event)
                self._order += 1
                if isinstance(event, Alarm):
                    self._keep(bed, alarm_topic(bed, event.stream, event.name), payload)
                    self._changes.append((self._order, Message(topic, payload, 1)))
                elif readings:
                    self._readings.append((self._order, Message(topic, payload)))
            return self._order > before

    def _note_stream(self, update: Update) -> None:
        bed = update.bed
        if bed not in self._streams:
            self._streams[bed], self._retained[bed] = set(), {}
            self._watched.discard(bed)  # if it has only just left, its alarms are still to be ended
            self._order += 1
        self._streams[bed].add(update.name)
        if self._home_assistant:
            config, quiet = self._home_assistant.see(update)
            if config:
                self._keep(bed, config.topic, config.payload)
            for alarm in quiet:  # it shows a state that it has never been told as unknown
                self._keep(bed, alarm_topic(bed, alarm.stream, alarm.name), update.json(alarm))
        if update.ended:
            self._streams[bed].remove(update.name)
            if not self._streams[bed]:
                del self._streams[bed], self._retained[bed]
                self._beds = {topic: of for topic, of in self._beds.items() if of != bed}

    def _keep(self, bed: str, topic: str, payload: str) -> None:
        self._order += 1
        self._beds[topic] = bed
        self._changes.append((self._order, Message(topic, payload, 1, True)))

    def batch(self) -> list[Message]:
        """The oldest messages. Those of QoS 1 stay until they are `delivered`."""
        batch: list[Message] = []
        with self._lock:
            readings, changes = self._readings, iter(self._changes)
            order, change = next(changes, (math.inf, None))
            while len(batch) < _BATCH:
                if readings and readings[0][0] < order:
                    batch.append(readings.popleft()[1])
                elif change:
                    batch.append(change)
                    order, change = next(changes, (math.inf, None))
                else:
                    break
        return batch

    def delivered(self, message: Message) -> None:
        with self._lock:
            if self._changes and self._changes[0][1] is message:
                self._changes.popleft()
            if message.retain and (bed := self._beds.get(message.topic)) in self._retained:
                self._retained[bed][message.topic] = message

    def drop_readings(self) -> None:
        with self._lock:
            self._readings.clear()

    def states(self) -> list[Message]:
        """What a broker or a Home Assistant that has restarted must be told again."""
        with self._lock:
            kept = [message for bed in self._retained.values() for message in bed.values()]
        return [m for m in kept if self._home_assistant or json.loads(m.payload)["active"]]

    def watch(self, anew: bool) -> tuple[Iterable[str], Iterable[str]]:
        """The filters to subscribe to and to leave, so as to hear the alarms left for our beds."""
        with self._lock:
            if not anew and self._watched == self._streams.keys():
                return (), ()
            before, self._watched = set() if anew else self._watched, set(self._streams)
        return map(alarm_filter, self._watched - before), map(alarm_filter, before - self._watched)

    def clear_stale(self, topic: str, payload: bytes) -> None:
        """End an alarm that an earlier run left ringing on the broker."""
        try:
            state = json.loads(payload)
            ended = json.dumps(state | {"t": 0.0, "active": False}) if state["active"] else None
        except (ValueError, LookupError, TypeError, RecursionError):
            return
        with self._lock:
            ours = topic.split("/")[1:2] in ([level(bed)] for bed in self._streams)
            if ended and ours and topic not in self._beds:
                self._order += 1
                self._changes.append((self._order, Message(topic, ended, 1, True)))
