"""Which alarms are to be heard, given that the user can silence them for a while."""

import math
from collections.abc import Callable, Sequence

from .episodes import Episode

SILENCE_S = 120.0


class Hush:
    def __init__(self, clock: Callable[[], float], mute: bool = False) -> None:
        self._clock, self._mute = clock, mute
        self._until = -math.inf
        self._sounding: str | None = None
        self._ranks: dict[str, int] = {}
        """Of the most urgent alarm that was silenced, for each bed."""

    def press(self, ringing: Sequence[Episode]) -> None:
        """Silence all that rings. If nothing is to be heard, end the silence instead."""
        if self.audible(ringing) is None:
            self._until = -math.inf
            return
        self._until, self._ranks, self._sounding = self._clock() + SILENCE_S, {}, None
        for episode in reversed(ringing):
            self._ranks[episode.bed] = episode.rank

    def audible(self, ringing: Sequence[Episode]) -> str | None:
        """The priority to sound, if any. `ringing` has the most urgent first."""
        if self._mute:
            return None
        silenced = self._ranks if self._clock() < self._until else {}
        heard = (e.priority for e in ringing if e.rank < silenced.get(e.bed, math.inf))
        self._sounding = next(heard, None)
        return self._sounding

    @property
    def words(self) -> str:
        if self._mute:
            return "Sound off"
        if (left := self._until - self._clock()) <= 0:
            return ""
        minutes, seconds = divmod(math.ceil(left), 60)
        return f"{'Others silenced' if self._sounding else 'Silenced'} {minutes}:{seconds:02}"
