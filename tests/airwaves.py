"""Bluetooth packets on a simulated host clock, through the decoders, timelines and pipeline."""

import asyncio
import struct

import numpy as np

import beatstream
from beatstream.sources.ble.news import Down, Packet, Up
from beatstream.sources.ble.receiver import Receiver
from beatstream.sources.ble.source import first_frames

H10_ROWS = 73
_EDGE_S = 1 / 130  # a peak that a gap cuts short can be placed just inside it
_KINDS = {"ecg": 0, "ppg": 1, "acc": 2}


def delays(count, seed=0):
    """Of a radio: a connection interval of 45 ms, retries, and now and then a stall."""
    rng = np.random.default_rng(seed)
    stalls = rng.uniform(0.2, 0.9, count) * (rng.random(count) < 0.01)
    return 0.005 + rng.uniform(0, 0.045, count) + 0.045 * rng.poisson(0.3, count) + stalls


def arrivals(sent, seed=0):
    return np.maximum.accumulate(np.asarray(sent) + delays(len(sent), seed)).tolist()


def frames(samples, fs, kind="ecg", rows=H10_ROWS, clock=1.0, seed=0):
    """Sample i is taken at i / fs. `clock` is the device's seconds in one of the host's."""
    size, frame_type = (2, 1) if kind == "acc" else (3, 0)
    ends = np.arange(rows, len(samples) + 1, rows)
    for end, at in zip(ends.tolist(), arrivals((ends - 1) / fs, seed), strict=True):
        stamp_ns = 10**17 + round((end - 1) / fs * clock * 1e9)
        values = np.asarray(samples[end - rows : end]).astype("<i4").reshape(-1, 1).view(np.uint8)
        header = struct.pack("<BQB", _KINDS[kind], stamp_ns, frame_type)
        yield Packet(kind, header + values[:, :size].tobytes(), at)


def with_outages(packets, spans):
    """The link is down in each (start, end)."""
    spans = list(spans)
    for packet in packets:
        while spans and packet.at >= spans[0][1]:
            start, end = spans.pop(0)
            yield from (Down(start, "the link was lost"), Up(end, {}))
        if not spans or packet.at < spans[0][0]:
            yield packet


class Air:
    """A source of these news. `stated` has the rate that the device claims for each waveform."""

    def __init__(self, news, kinds=("ecg",), stated=None, until=0.0, tick_s=0.5):
        self._news, self._until, self._tick_s = [Up(0.0, {}), *news], until, tick_s
        stated = {"ecg": 130} if stated is None else stated
        waves = {kind: self._as_soon_as_known(kind, fs) for kind, fs in stated.items()}
        self._receiver = Receiver(kinds, waves, 0.0)
        self.streams = self._receiver.streams
        self.began = waves[kinds[0]].began if waves else 0.0
        """When `t` is 0, on the host's clock."""

    def _as_soon_as_known(self, kind, stated_fs):
        heads = (self._news[:count] for count in range(len(self._news)))
        return next(wave for head in heads if (wave := first_frames(kind, stated_fs, head)))

    def __iter__(self):
        receiver, now = self._receiver, 0.0
        yield from receiver.opening(lambda: self.began)
        for news in [*self._news, None]:
            while (now := now + self._tick_s) < (news.at if news else self._until):
                yield from receiver.wait(now)
            if news:
                now = news.at
                yield from receiver.take(news)

    async def __aiter__(self):
        for item in self:
            yield item

    def samples(self, index=0):
        mine = (item for item in self if item.stream == self.streams[index])
        return np.concatenate([item.samples for item in mine if hasattr(item, "samples")])

    def events(self):
        return events_of(self)


def events_of(source, **flags):
    async def collect():
        return [event async for event in beatstream.stream(source, **flags)]

    return asyncio.run(collect())


def clock_errors(ecg, beats_s, fs, clock):
    """Of an ECG said to be at 130 Hz and taken at `fs`, whose beats lie at `beats_s` × 130 / fs:
    for each true beat its time, the error of that in s, and the share by which its interval is off.
    """
    air = Air(frames(ecg, fs, clock=clock), tick_s=1.0)
    beats = [event for event in air.events() if event.type == "beat"]
    assert abs(len(beats) - len(beats_s)) <= 2
    true = np.asarray(beats_s[: len(beats)]) * 130 / fs
    times = air.began + np.array([beat.t for beat in beats[: len(true)]])
    intervals = np.array([beat.interval for beat in beats[1 : len(true)]], dtype=float)
    return true[1:], (times - true)[1:], intervals / np.diff(true) - 1


def intervals_across_gaps(events):
    beats = [event for event in events if event.type == "beat" and event.interval]
    ends = np.array([beat.t for beat in beats])
    starts = ends - [beat.interval for beat in beats]
    gaps = [event for event in events if event.type == "gap"]
    insides = ((gap.t + _EDGE_S, gap.t + gap.duration - _EDGE_S) for gap in gaps)
    return sum(np.count_nonzero((starts < end) & (ends > start)) for start, end in insides)
