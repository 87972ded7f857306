"""Plots over the stretch in view: a trace, the marks on it, and shaded stretches."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg

from beatstream.dsp.jit import Floats

from ..window.theme import DIM
from .bench import Outcome
from .style import MARKS, Panel, TimePanel, extent
from .timeline import Stretches
from .trace import Span, Trace

_PIXELS_A_MARK = 5  # any closer, and only errors are marked
_MOST_NAMED, _NAMED_SHARE = 6, 0.08


def within(times: Floats, span: Span) -> slice:
    return slice(*np.searchsorted(times, span))


def marks_in(outcome: Outcome, view: Span, columns: int) -> dict[str, Floats]:
    """The times in view for each of `MARKS`, and no more than the pixels can show."""
    line, verdict = outcome.run.timeline, outcome.verdict
    marks = {"missed": verdict.missed, "false": verdict.false}
    marks = {kind: times[within(times, view)] for kind, times in marks.items()}
    for kind, times in marks.items():
        places = (times - view[0]) // ((view[1] - view[0]) * _PIXELS_A_MARK / max(columns, 1))
        marks[kind] = times[np.unique(places, return_index=True)[1]]
    part = within(line.times, view)
    if part.stop - part.start > columns / _PIXELS_A_MARK:
        return marks
    times, trusted = line.times[part], line.trusted[part]
    others = {"trusted": times[trusted], "untrusted": times[~trusted]}
    others["exhale"] = line.exhales[within(line.exhales, view)]
    scored = verdict.matching.found if verdict.matching else np.empty(0)
    scored = scored[within(scored, view)]
    marks |= {kind: times[~np.isin(times, scored)] for kind, times in others.items()}
    return marks | {"hit": verdict.hits[within(verdict.hits, view)]}


class Marks:
    def __init__(self, panel: Panel) -> None:
        self.items = {kind: panel.add(mark.item()) for kind, mark in reversed(MARKS.items())}

    def draw(self, marks: dict[str, Floats], height: Callable[[Floats], Floats]) -> None:
        for kind, item in self.items.items():
            if len(times := marks.get(kind, np.empty(0))) or len(item.data):
                item.setData(times, height(times))


class Shade:
    """Stretches behind a plot. With a `caption`, the wide ones say why they are there."""

    def __init__(
        self, panel: Panel, colour: str, caption: str | None = None, at_foot: bool = True
    ) -> None:
        self._bars = pg.BarGraphItem(x0=[0], x1=[0], y0=0, y1=0, brush=colour, pen=pg.mkPen(None))
        panel.add(self._bars).setZValue(-10)
        self._caption, self._at_foot = caption, at_foot
        count = _MOST_NAMED * (caption is not None)
        self.names = [
            panel.add(pg.TextItem(color=DIM, anchor=(0, int(at_foot)))) for _ in range(count)
        ]

    def draw(self, stretches: Stretches, view: Span, heights: Span) -> None:
        seen = stretches.during(view)
        starts, ends = np.clip((stretches.starts[seen], stretches.ends[seen]), *view)
        self._bars.setVisible(len(seen) > 0)
        if len(seen):
            self._bars.setOpts(x0=starts, x1=ends, y0=heights[0], y1=heights[1])
        wide = np.flatnonzero(ends - starts > _NAMED_SHARE * (view[1] - view[0])).tolist()
        for place, name in enumerate(self.names):
            name.setVisible(place < len(wide))
            if place < len(wide):
                name.setText(f"{self._caption}{stretches.reasons[seen[wide[place]]]}")
                name.setPos(starts[wide[place]], heights[1 - self._at_foot])


class Lane(TimePanel):
    def __init__(self, title: str, time_from: float, *colours: str) -> None:
        super().__init__(title, time_from)
        self.curves = [self.curve(colour) for colour in colours]
        self.heights: Span = (0.0, 1.0)
        self._trace: Trace | None = None

    def draw(self, view: Span, *traces: Trace) -> None:
        outlines = [trace.outline(view, self.columns) for trace in traces]
        for curve, outline in zip(self.curves, outlines, strict=True):
            curve.setData(*outline)
        self._trace, self.heights = traces[0], extent(*(values for _, values in outlines))
        self.frame(view, self.heights)

    def on_trace(self, times: Floats) -> Floats:
        """The trace's height at these times; in a gap, the middle of the plot."""
        assert self._trace is not None
        return np.nan_to_num(self._trace.at(times), nan=sum(self.heights) / 2)
