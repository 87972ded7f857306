"""Many beds as tiles, a page at a time. Those that ring come first."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QWheelEvent

from beatstream.sources.text import plain

from ..board.bed_state import BedReading
from ..board.board import Board
from ..board.readings import Reading
from . import theme
from .canvas import RIGHT, Canvas, Look, is_lit, stroke, write

_SMALLEST_TILE = (14.5, 5.2)  # in text heights
_TRACED_TILE = 7.0
_SHAPE = 1.9  # width to height
_EVERY_S = 0.25  # half a period of the fastest flash
_WHEEL_STEP = 120


@dataclass(frozen=True, eq=False)
class Page:
    beds: list[BedReading]
    columns: int
    rows: int
    wall: float


class Ward(Canvas[Page]):
    def __init__(self, board: Board, open_bed: Callable[[str], None]) -> None:
        super().__init__()
        self._board, self._open_bed = board, open_bed
        self.page, self.pages = 0, 1
        self._shown: tuple[object, ...] = ()
        self._wheel = 0

    def show_beds(self, names: list[str], look: Look) -> None:
        wall = self._board.clock()
        columns, rows = self._grid(len(names), look.text)
        self.pages = math.ceil(len(names) / (columns * rows))
        self.page = min(max(self.page, 0), self.pages - 1)
        names = names[self.page * columns * rows :][: columns * rows]
        traced = self.height() / rows >= _TRACED_TILE * look.text
        self._board.trace_only(names if traced else (), every_stream=False)
        if (shown := (names, columns, rows, look, wall // _EVERY_S)) != self._shown:
            self._shown = shown
            beds = [bed for name in names if (bed := self._board.read(name))]
            self.put(Page(beds, columns, rows, wall), look)

    def _grid(self, count: int, text: float) -> tuple[int, int]:
        """The columns and rows that give the largest tiles, or a full page of the smallest."""
        width, height = self.width(), self.height()
        most_columns = max(int(width / (_SMALLEST_TILE[0] * text)), 1)
        most_rows = max(int(height / (_SMALLEST_TILE[1] * text)), 1)
        grids = ((columns, math.ceil(count / columns)) for columns in range(1, most_columns + 1))
        return max(
            (grid for grid in grids if grid[1] <= most_rows),
            key=lambda grid: min(width / grid[0] / _SHAPE, height / grid[1]),
            default=(most_columns, most_rows),
        )

    def _tile(self, page: Page, index: int) -> QRectF:
        width, height = self.width() / page.columns, self.height() / page.rows
        row, column = divmod(index, page.columns)
        gap = self.look.text / 6
        return QRectF(column * width, row * height, width, height).adjusted(gap, gap, -gap, -gap)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if page := self.facts:
            for index, bed in enumerate(page.beds):
                if self._tile(page, index).contains(event.position()):
                    self._open_bed(bed.name)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._wheel += event.angleDelta().y()
        steps = int(self._wheel / _WHEEL_STEP)
        self.page, self._wheel = self.page - steps, self._wheel - steps * _WHEEL_STEP

    def draw(self, painter: QPainter, box: QRectF, facts: Page) -> None:
        for index, bed in enumerate(facts.beds):
            self._draw_tile(painter, self._tile(facts, index), bed, facts.wall)

    def _draw_tile(self, painter: QPainter, box: QRectF, bed: BedReading, wall: float) -> None:
        look, alarm = self.look, bed.alarms[0] if bed.alarms else None
        traced = box.height() + look.text / 3 >= _TRACED_TILE * look.text
        text = max(look.text, min(box.width() / 19, box.height() / 10))
        edge = look.alert(theme.PRIORITY[alarm.priority]) if alarm else look.ink(theme.RULE)
        painter.fillRect(box, QColor(edge))
        box = box.adjusted(look.line, look.line, -look.line, -look.line)
        painter.fillRect(box, QColor(theme.BACKGROUND))
        foot = QRectF(box.left(), box.bottom() - 1.6 * text, box.width(), 1.6 * text)
        words, letters = bed.remark, look.ink(theme.WARNING)
        if alarm:
            ground, letters = look.flash(alarm.priority, is_lit(alarm.priority, wall))
            painter.fillRect(foot, QColor(ground))
            words = alarm.words + (f"  +{len(bed.alarms) - 1}" if bed.alarms[1:] else "")
        foot = foot.adjusted(text / 3, 0, -text / 3, 0)
        write(painter, foot, words, text, letters, bold=bool(alarm), shrink=0.7)
        head = QRectF(foot.left(), box.top(), foot.width(), 3.1 * text)
        self._draw_numbers(painter, head, bed, text)
        if traced and (first := next(iter(bed.streams.values()), None)):
            middle = QRectF(head.bottomLeft(), foot.topRight())
            self._draw_trace(painter, middle.adjusted(0, text / 3, 0, -text / 3), first)

    def _draw_numbers(self, painter: QPainter, box: QRectF, bed: BedReading, text: float) -> None:
        look, numbers = self.look, list(bed.numbers.values())
        if not numbers:
            return
        colour = look.ink(theme.SIGNAL[numbers[0].signal])
        unit = box.adjusted(0, text, 0, 0)
        used = write(painter, unit, numbers[0].unit, 0.7 * text, colour, RIGHT) + text / 5
        box = box.adjusted(0, 0, -used, 0)
        used = write(painter, box, numbers[0].digits, 2.5 * text, colour, RIGHT, bold=True)
        line = QRectF(box.left(), box.top() + text / 6, box.width() - used - text / 3, 1.4 * text)
        name = plain(bed.name)
        write(painter, line, name, 1.15 * text, look.ink(theme.TEXT), bold=True, shrink=0.7)
        line.translate(0, 1.4 * text)
        others = [(f"{each.digits}{each.unit}", each.signal) for each in numbers[1:]]
        for words, signal in others + ([(f"SpO₂ {bed.spo2}", "ppg")] if bed.spo2 else []):
            colour = look.ink(theme.SIGNAL[signal])
            used = write(painter, line, words, 0.9 * text, colour, shrink=0.7)
            line.setLeft(line.left() + used + text / 2)

    def _draw_trace(self, painter: QPainter, box: QRectF, reading: Reading) -> None:
        colour = self.look.ink(theme.SIGNAL[reading.number.signal])
        trace, length = reading.trace, reading.span_s * reading.fs
        if reading.number.signal == "rr":
            for beat in reading.beats:
                x = box.right() - (reading.now - beat.t) / reading.span_s * box.width()
                painter.fillRect(QRectF(x, box.center().y(), 2, 2 * self.look.line), QColor(colour))
        elif len(extent := reading.extent):
            low, high = extent
            starts = np.arange(0, len(trace), max(int(length / box.width()), 1))
            ends = np.column_stack([f.reduceat(trace, starts) for f in (np.fmin, np.fmax)]).ravel()
            places = box.right() - (len(trace) - starts.repeat(2)) / length * box.width()
            heights = box.bottom() - (ends - low) / (high - low or 1) * box.height()
            stroke(painter, places, heights, colour, self.look.line - 1)
