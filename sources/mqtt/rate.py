"""Works out the sampling rate of a sender that states none, from its first packets."""

from itertools import accumulate, pairwise
from statistics import median_high

from beatstream.dsp.signals import MAX_FS, signal_named

from ..arrivals import envelope_period
from ..packets.packet import Packet
from ..wire.survey import rounded

_STAMPED_S, _ARRIVING_S = 2.0, 4.0  # that it takes to tell
_LEAST_STEPS = 3
_AGREEMENT = 1.4  # a step with a lost packet is twice too long
_MOST_ROWS = 10 * MAX_FS
_FIX = 'give --fs HZ, or send "fs", or "t" in seconds'


class RateSurvey:
    def __init__(self, signal: str) -> None:
        self._signal = signal_named(signal)
        self.packets: list[Packet] = []
        self._rows = 0
        self._stamps: dict[float, list[Packet]] = {}
        self._next_try = 0

    def take(self, packet: Packet) -> float | None:
        """The rate, once it is known. Raises ValueError if there is no usable one."""
        self.packets.append(packet)
        self._rows += len(packet.samples)
        if packet.t is not None:
            self._stamps.setdefault(packet.t, []).append(packet)
        if len(self._stamps) > max(_LEAST_STEPS, self._next_try):
            self._next_try = len(self._stamps) * 5 // 4
            if fs := self._by_stamps(_STAMPED_S):
                return fs
        span = packet.at - self.packets[0].at
        enough = len(self.packets) > _LEAST_STEPS
        return (
            self.conclude() if enough and (span > _ARRIVING_S or self._rows > _MOST_ROWS) else None
        )

    def conclude(self) -> float:
        """The rate, from what has come. Raises ValueError if there is no usable one."""
        if fs := self._by_stamps(0):
            return fs
        counts = accumulate(len(packet.samples) for packet in self.packets)
        arrivals = list(zip(counts, (packet.at for packet in self.packets), strict=True))
        if arrivals[-1][1] - arrivals[0][1] < _STAMPED_S or not (step := envelope_period(arrivals)):
            raise ValueError(f"samples came too briefly to tell their rate; {_FIX}")
        try:
            self._signal.check_fs(fs := rounded(1 / step))
        except ValueError as error:
            raise ValueError(f"by their arrival, {error}; {_FIX}") from None
        return fs

    def _by_stamps(self, least_s: float) -> float | None:
        steps = []
        for (t, packets), (later, _) in pairwise(sorted(self._stamps.items())):
            repeated = len({packet.samples.tobytes() for packet in packets}) == 1
            steps.append(
                (sum(len(p.samples) for p in packets[: 1 if repeated else None]), later - t)
            )
        if len(steps) > 1 and len(self._stamps) < len(self.packets):
            del steps[0]  # under coarse stamps, it began before we listened
        if not steps:
            return None
        usual = median_high(rows / s for rows, s in steps)
        if not self._signal.min_fs / _AGREEMENT < usual < MAX_FS * _AGREEMENT:
            return None
        whole = [(rows, s) for rows, s in steps if rows / s > usual / _AGREEMENT]
        rows, seconds = map(sum, zip(*whole, strict=True))
        fs = rounded(rows / seconds)
        return fs if seconds >= least_s and self._signal.min_fs <= fs <= MAX_FS else None
