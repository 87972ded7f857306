"""A board fed through the real pipeline, on a wall clock that the test moves."""

import asyncio
import math

import numpy as np
from helpers import simulated

from beatstream.alarms.limits import Limits
from beatstream.method_choice import MethodChoice
from beatstream.pipeline import Pipeline
from beatstream.sources.base import Chunk, Departure, Stream
from beatstream.ui.board.board import Board

STEADY = "rate=60&hrv=0"


class Scene:
    """`add` streams and `play` them. The run stays open between calls."""

    def __init__(self, name="bed1"):
        self.wall, self.health, self.limits = 1000.0, [], Limits()
        self.board = Board(
            name, ["sim:ecg"], lambda: self.health, lambda: self.limits, lambda: self.wall
        )
        self._signals = {}
        self._items = asyncio.Queue()
        self._pipeline = Pipeline([self], MethodChoice().monitor, [self.board], name, math.inf)
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._pipeline.run())

    async def __aiter__(self):
        while True:
            yield await self._items.get()
            self._items.task_done()

    def add(self, signal="ecg", options=STEADY, seconds=120, name=None, bed=None):
        if signal == "rr":  # a beat each second
            samples, fs = np.zeros((20 * seconds, 4)), 20.0
            samples[::20] = 1, 60, 1, 0
        else:
            samples, fs, _ = simulated(signal, options, seconds)
        stream = Stream(signal, fs, name, ("x", "y", "z") if signal == "bcg" else (), bed)
        self._signals[stream] = samples
        self.send(Chunk(stream, samples[:0]))
        return stream

    def send(self, *items):
        for item in items:
            self._items.put_nowait(item)
        taken = self._loop.create_task(self._items.join())
        waiting = asyncio.wait([taken, self._task], return_when=asyncio.FIRST_COMPLETED)
        self._loop.run_until_complete(waiting)
        if self._task.done():
            self._task.result()

    def play(self, seconds, step=1.0):
        for _ in range(math.ceil(seconds / step)):
            self.wall += min(step, seconds)
            chunks = []
            for stream, samples in self._signals.items():
                rows = round(min(step, seconds) * stream.fs)
                self._signals[stream] = samples[rows:]
                chunks += [Chunk(stream, samples[:rows], missing="no_contact")][: len(samples)]
            self.send(*chunks)

    def leave(self, stream):
        del self._signals[stream]
        self.send(Departure(stream))

    def set_limits(self, limits):
        self.limits = limits
        self._pipeline.set_limits(limits)

    def read(self, bed=None):
        return self.board.read(bed or self.board.name)

    def words(self):
        return [self.board.in_words(episode) for episode in self.board.ringing()]

    def close(self):
        self._task.cancel()
        self._loop.run_until_complete(asyncio.wait([self._task]))
        self._loop.close()
