"""One bed in the window: its lanes, its numbers and its trend."""

import math

from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QVBoxLayout, QWidget

from ..board.bed_state import BedReading
from ..board.board import Board
from .canvas import Look
from .lane import Lane
from .trend import Trend
from .vitals import Vitals, vitals_of

_ONE_COLUMN, _MOST_ROWS = 6, 8  # lanes
_GAP = 14  # pixels
_TREND_STEPS = 300  # the trend is drawn again when it has grown by about 1 / this
_TREND_EVERY_S = (1.0, 30.0)


class BedView(QWidget):
    def __init__(self, board: Board) -> None:
        super().__init__()
        self._board = board
        self.lanes: dict[str, Lane] = {}
        self.vitals, self.trend = Vitals(), Trend()
        self._made: list[Lane] = []
        self._grid = QGridLayout()
        self._trend_of: tuple[object, ...] = ()
        self._trend_at = 0.0
        row = QHBoxLayout()
        row.setSpacing(_GAP)
        row.addLayout(self._grid, 7)
        row.addWidget(self.vitals, 3)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(row, 8)
        column.addWidget(self.trend, 3)

    def show_bed(self, bed: BedReading, look: Look, frozen: bool) -> None:
        """Freezing holds the traces only: a held number would be a stale one."""
        board = self._board
        if list(bed.streams) != list(self.lanes):
            self._arrange(list(bed.streams))
        for name, reading in bed.streams.items():
            key = bed.name, name, reading.fs
            self.lanes[name].show_reading(key, reading, look, frozen, board.wants_detail)
        self.vitals.put(vitals_of(bed, board.limits(), board.clock()), look)
        subject = bed.name, look, len(bed.streams), bed.alarms
        every_s = min(max(bed.now / _TREND_STEPS, _TREND_EVERY_S[0]), _TREND_EVERY_S[1])
        due = subject != self._trend_of or abs(bed.now - self._trend_at) >= every_s
        if due and (trends := board.trends(bed.name)):
            self._trend_of, self._trend_at = subject, bed.now
            self.trend.put(trends, look)

    def _arrange(self, names: list[str]) -> None:
        count, grid = len(names), self._grid
        self._made += [Lane() for _ in range(count - len(self._made))]
        for lane in self._made:
            grid.removeWidget(lane)
        for lane in self._made[count:]:
            lane.hide()
        self.lanes = dict(zip(names, self._made, strict=False))
        columns = 1 if count <= _ONE_COLUMN else max(2, math.ceil(count / _MOST_ROWS))
        rows = math.ceil(count / columns)
        for index, lane in enumerate(self.lanes.values()):
            grid.addWidget(lane, index % rows, index // rows)
            lane.show()
        grid.setVerticalSpacing(2)
        for row in range(grid.rowCount()):
            grid.setRowStretch(row, int(row < rows))
        for column in range(grid.columnCount()):
            grid.setColumnStretch(column, int(column < columns))
