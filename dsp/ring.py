"""A ring buffer addressed by absolute sample number.

Every sample is stored twice, one capacity apart, so that any span is one contiguous slice and
the kernels that read it vectorise. Samples before the first read as zero.
"""

import numpy as np

from .jit import Floats, inlined, kernel


def new_ring(at_least: float) -> Floats:
    """Storage for the latest `at_least` samples, rounded up to a power of two."""
    return np.zeros(2 << int(np.ceil(np.log2(max(at_least, 1)))))


@kernel
def put(ring: Floats, index: int, value: float) -> None:
    capacity = ring.size >> 1
    slot = index & (capacity - 1)
    ring[slot] = value
    ring[slot + capacity] = value


@kernel
def get(ring: Floats, index: int) -> float:
    value: float = ring[index & ((ring.size >> 1) - 1)]
    return value


@inlined
def span(ring: Floats, start: int, length: int) -> Floats:
    """A view of `length` samples from sample number `start`."""
    slot = start & ((ring.size >> 1) - 1)
    return ring[slot : slot + length]


@kernel
def largest(ring: Floats, start: int, length: int) -> float:
    """The maximum over a span of a signal that is never negative."""
    values = span(ring, start, length)
    top = 0.0
    for i in range(values.size):
        top = max(top, values[i])
    return top


@kernel
def write(ring: Floats, start: int, samples: Floats) -> None:
    """Put `samples` in the ring from sample number `start` on."""
    for i in range(samples.size):
        put(ring, start + i, samples[i])


class RingBuffer:
    """The latest samples of an endless signal, in constant memory.

    >>> ring = RingBuffer(4)
    >>> ring.extend(np.arange(6.0))
    >>> ring.latest(3)
    array([3., 4., 5.])
    """

    def __init__(self, at_least: float) -> None:
        self.data = new_ring(at_least)
        self.capacity = self.data.size // 2
        self.count = 0

    def extend(self, samples: Floats) -> None:
        write(self.data, self.count, np.array(samples, dtype=np.float64))
        self.count += len(samples)

    def latest(self, length: int) -> Floats:
        """A copy of the last `length` samples, or of all that are held if those are fewer."""
        length = min(length, self.count, self.capacity)
        start = (self.count - length) % self.capacity
        return self.data[start : start + length].copy()
