"""The limits and the alarm history. Each lies over the traces, and leaves the alarms in sight."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QColor, QKeyEvent
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QDoubleSpinBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from beatstream.alarms.limits import Limits
from beatstream.sources.errors import InputError

from ..board.board import Board
from . import theme
from .canvas import Look
from .theme import Label

_FIELDS = {
    "alarm_low": ("Heart rate low", "bpm"),
    "alarm_high": ("Heart rate high", "bpm"),
    "breath_low": ("Breath rate low", "/min"),
    "breath_high": ("Breath rate high", "/min"),
    "apnoea": ("Apnoea after", "s"),
}
_MOST_TYPED = 9999  # past every range, so that a wrong limit is refused and not quietly altered
_GROUND = "#0d1419"
_HISTORY_EVERY_S = 1.0


class Panel(QFrame):
    def __init__(self, window: QWidget, title: str) -> None:
        super().__init__(window)
        self.setObjectName("panel")
        self._look: Look | None = None
        self.column = QVBoxLayout(self)
        self.column.addWidget(Label(title, "", bold=True))
        self.hide()

    def open(self) -> None:
        self.show()
        self.raise_()

    def refresh(self, look: Look) -> None:
        if look == self._look:
            return
        self._look = look
        ink, dim, pad = look.alert(theme.TEXT), look.alert(theme.DIM), round(look.text / 4)
        self.setStyleSheet(
            f"* {{ color: {ink}; background: {_GROUND}; font-size: {round(1.15 * look.text)}px }}"
            f"#panel, QPushButton, QDoubleSpinBox {{ border: 1px solid {dim} }}"
            f"QPushButton, QDoubleSpinBox {{ padding: {pad}px {3 * pad}px }}"
            f"QDoubleSpinBox {{ selection-background-color: {look.ink(theme.FILTERED)} }}"
            f"QDoubleSpinBox:focus {{ border-color: {look.ink(theme.WARNING)} }}"
            f"QTreeWidget, QHeaderView::section {{ border: none }}"
            f"QHeaderView::section {{ color: {dim}; background: {_GROUND} }}"
            f"QTreeWidget::item {{ padding: {pad // 2}px {3 * pad}px {pad // 2}px 0 }}"
        )
        self.column.setContentsMargins(4 * pad, 2 * pad, 4 * pad, 2 * pad)


def _button(text: str, action: Callable[[], object]) -> QPushButton:
    button = QPushButton(text)
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    button.clicked.connect(lambda: action())
    return button


class LimitsPanel(Panel):
    def __init__(
        self,
        window: QWidget,
        board: Board,
        set_limits: Callable[[Limits], None],
        test_sound: Callable[[], None],
    ) -> None:
        super().__init__(window, "Alarm limits, for every bed")
        self._board, self._set_limits = board, set_limits
        self.boxes = {name: QDoubleSpinBox() for name in _FIELDS}
        self._opened_with: dict[str, float] = {}
        self.refusal = Label("", theme.WARNING)
        self.refusal.setWordWrap(True)
        grid, buttons = QGridLayout(), QHBoxLayout()
        for row, (name, (caption, unit)) in enumerate(_FIELDS.items()):
            box = self.boxes[name]
            box.setMaximum(_MOST_TYPED)
            box.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
            box.installEventFilter(self)
            steps = _button("−", box.stepDown), _button("+", box.stepUp)
            for step in steps:
                step.setAutoRepeat(True)
            cells = Label(caption, ""), steps[0], box, steps[1], Label(unit, "")
            for column, cell in enumerate(cells):
                grid.addWidget(cell, row, column)
        grid.setColumnStretch(grid.columnCount(), 1)
        buttons.addWidget(_button("Apply (Enter)", self._apply))
        buttons.addWidget(_button("Cancel (Esc)", self.hide))
        buttons.addWidget(_button("Test sound (T)", test_sound))
        buttons.addStretch()
        self.column.addLayout(grid)
        self.column.addLayout(buttons)
        self.column.addWidget(self.refusal)
        self.column.addStretch()

    def open(self) -> None:
        for name, box in self.boxes.items():
            value = float(getattr(self._board.limits(), name))
            box.setDecimals(0 if value.is_integer() else 1)
            box.setValue(value)
            self._opened_with[name] = box.value()
        self.refusal.say("")
        super().open()
        self.boxes["alarm_low"].setFocus()
        self.boxes["alarm_low"].selectAll()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Letters go to the window, so that its keys work while a limit is being typed."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                self._apply()
                return True
            if event.text().isalpha():
                self.window().keyPressEvent(event)
                return True
        return False

    def _apply(self) -> None:
        for box in self.boxes.values():
            box.interpretText()
        typed = {name: box.value() for name, box in self.boxes.items()}
        changed = {name: value for name, value in typed.items() if value != self._opened_with[name]}
        try:
            self._set_limits(replace(self._board.limits(), **changed))
        except InputError as error:
            words = str(error)
            for name, (caption, _) in _FIELDS.items():
                words = words.replace(f"--{name.replace('_', '-')}", caption.lower())
            self.refusal.say(f"Not applied: {words}")
        else:
            self.hide()


class HistoryPanel(Panel):
    def __init__(self, window: QWidget, board: Board) -> None:
        super().__init__(window, "Alarm history, newest first")
        self._board = board
        self._listed: tuple[int, Look] | None = None
        self._listed_at = 0.0
        self.table = QTreeWidget()
        self.table.setHeaderLabels(["Start", "Lasted", "Priority", "Alarm"])
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.table.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.column.addWidget(self.table, 1)

    def open(self) -> None:
        self._listed = None
        self.table.scrollToTop()
        super().open()

    def scroll_pages(self, pages: int) -> None:
        bar = self.table.verticalScrollBar()
        bar.setValue(bar.value() + pages * bar.pageStep())

    def refresh(self, look: Look) -> None:
        super().refresh(look)
        board = self._board
        recent = self._listed and board.clock() - self._listed_at < _HISTORY_EVERY_S
        if recent or (board.alarm_changes, look) == self._listed:
            return
        self._listed, self._listed_at = (board.alarm_changes, look), board.clock()
        items = []
        for episode in board.history():
            cells = [episode.start, episode.length, episode.priority, board.in_words(episode)]
            items.append(QTreeWidgetItem(cells))
            items[-1].setForeground(2, QColor(look.alert(theme.PRIORITY[episode.priority])))
        scrolled = self.table.verticalScrollBar().value()
        self.table.clear()
        self.table.addTopLevelItems(items or [QTreeWidgetItem(["", "", "", "No alarm so far"])])
        for column in range(3):
            self.table.resizeColumnToContents(column)
            self.table.setColumnWidth(column, self.table.columnWidth(column) + round(look.text))
        self.table.doItemsLayout()
        self.table.verticalScrollBar().setValue(scrolled)
