"""Every method of the signal side by side: its scores, and its beats in the stretch in view."""

from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
)

from ..reports import COLUMNS
from ..window.theme import DIM
from .bench import Bench, Outcome
from .lanes import Lane, Marks, marks_in
from .style import RAW, TimePanel
from .tab import Tab
from .trace import Span
from .worker import Job

_ROW_PIXELS = 24
_NAMES_PIXELS = 120
_OF_LABELS = ("tp", "fp", "fn", "se", "ppv", "f1", "interval_error_ms", "delay_p95_s")
_OF_RATES = ("coverage", "mae")


def figure(outcome: Outcome, key: str) -> str:
    if key == "median":
        value, form = outcome.run.timeline.median_rate, ".1f"
    elif key == "found":
        value, form = len(outcome.run.timeline.times), "d"
    else:
        value, form = outcome.verdict.figures.get(key), COLUMNS[key][1]
    return "–" if value is None else format(value, form)


def _state(job: Job[Outcome]) -> str:
    if job.result:
        return (
            ", ".join(f"{k}={v}" for k, v in job.result.run.settings.changed.items()) or "defaults"
        )
    return job.error or f"running, {job.progress:.0%}"


class MethodsTab(Tab):
    name = "Methods"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._methods, reference = bench.settings.methods, self.study.reference
        keys = list(_OF_LABELS) if reference and reference.labels else []
        keys += _OF_RATES if reference and reference.rates is not None else ()
        self._headings = {} if "tp" in keys else {"found": f"{self.study.mark}s"}
        self._headings |= {key: COLUMNS[key][0] for key in (*keys, "rate_shown")}
        self._headings["median"] = "median\nrate"
        self.table = self._new_table()
        self._raw = Lane("Raw", self.study.start, RAW)
        self._raw.no_scale("bottom")
        self._raw.note.say("Click a row to use its method", DIM)
        self._rows = TimePanel(f"The {self.study.mark}s of each method", self.study.start)
        self._rows.plot.getAxis("left").setTicks([list(enumerate(self._methods))])
        self._rows.plot.invertY()
        self._marks = [Marks(self._rows) for _ in self._methods]
        self._view: tuple[Span, int] | None = None
        self._finished: list[Outcome | None] = []
        self.follow(self._raw, self._rows)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 4, 0, 0)
        column.addWidget(self.table)
        for panel, share in ((self._raw, 3), (self._rows, max(len(self._methods), 3))):
            panel.plot.getAxis("left").setWidth(_NAMES_PIXELS)
            panel.heading.setContentsMargins(_NAMES_PIXELS, 0, 0, 0)
            column.addWidget(panel, share)

    def _new_table(self) -> QTableWidget:
        table = QTableWidget(len(self._methods), len(self._headings) + 2)
        table.setHorizontalHeaderLabels(["method", *self._headings.values(), "parameters"])
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        header = table.horizontalHeader()
        header.setHighlightSections(False)
        header.setMinimumSectionSize(56)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(table.columnCount() - 1, QHeaderView.ResizeMode.Stretch)
        table.setFixedHeight(_ROW_PIXELS * (len(self._methods) + 2) + 4)
        for row, place in np.ndindex(table.rowCount(), table.columnCount()):
            table.setItem(row, place, cell := QTableWidgetItem())
            cell.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
        table.cellClicked.connect(self._clicked)
        return table

    def _clicked(self, row: int) -> None:
        self.bench.choose(self._methods[row])
        self.asked.emit()

    def tick(self) -> None:
        self.bench.compare()
        jobs = [self.bench.rivals[method] for method in self._methods]
        finished = [job.result for job in jobs]
        for row, (job, outcome) in enumerate(zip(jobs, finished, strict=True)):
            figures = [figure(outcome, key) if outcome else "" for key in self._headings]
            for place, text in enumerate([self._methods[row], *figures, _state(job)]):
                if cell := self.table.item(row, place):
                    cell.setText(text)
        self.table.selectRow(self._methods.index(self.bench.settings.method))
        if finished != self._finished and self._view:
            self._finished = finished
            self.draw(*self._view)

    def draw(self, view: Span, column: int) -> None:
        self._view = view, column
        self._raw.draw(view, self.study.raw[column])
        self._rows.frame(view, (-0.6, len(self._methods) - 0.4))
        for row, outcome in enumerate(self._finished):
            marks = marks_in(outcome, view, self._rows.columns) if outcome else {}
            self._marks[row].draw(marks, partial(np.full_like, fill_value=row))
