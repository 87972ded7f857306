"""Which stretch of the recording is in view, and the error that was last visited."""

from collections.abc import Sequence

from .trace import Span

_SHORTEST_S = 0.5
_SAME_S = 1e-6


class View:
    def __init__(self, seconds: float, width: float) -> None:
        self._seconds = seconds
        self.span: Span = (0.0, min(width, seconds))
        self._visited: float | None = None

    @property
    def width(self) -> float:
        return self.span[1] - self.span[0]

    def show(self, start: float, end: float) -> None:
        width = min(max(end - start, _SHORTEST_S), self._seconds)
        start = min(max((start + end - width) / 2, 0.0), self._seconds - width)
        self.span = start, start + width

    def centre(self, t: float) -> None:
        self.show(t - self.width / 2, t + self.width / 2)

    def scroll(self, widths: float) -> None:
        self.centre(sum(self.span) / 2 + widths * self.width)

    def zoom(self, factor: float) -> None:
        middle, reach = sum(self.span) / 2, self.width / factor / 2
        self.show(middle - reach, middle + reach)

    def visit(self, times: Sequence[float], step: int, widest: float) -> int | None:
        """Go to the next of these times or, with a `step` of −1, the one before; round the ends."""
        if not times:
            return None
        here = self._visited
        if here is None or not self.span[0] - _SAME_S <= here <= self.span[1] + _SAME_S:
            here = self.span[step < 0] - 2 * step * _SAME_S
        order = range(len(times))[::step]
        place = next((i for i in order if step * (times[i] - here) > _SAME_S), order[0])
        self._visited, reach = times[place], min(self.width, widest) / 2
        self.show(times[place] - reach, times[place] + reach)
        return place
