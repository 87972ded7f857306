"""The side panel: the method, its parameters, how it is judged, and the scores."""

import math
from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from beatstream.dsp.signals import SIGNALS
from beatstream.scoring import WIDEST_TOLERANCE_S
from beatstream.sources.text import plain

from ..window.theme import DIM, TEXT, Label
from .bench import Bench
from .scores import Scores
from .settings import Settings
from .style import ACCENT, BAD

_WIDTH, _FIELD_WIDTH = 284, 112
_DECIMALS = 6
_STEPS = 50  # about so many span a parameter's range


class Number(QDoubleSpinBox):
    def __init__(self, low: float, high: float, step: float, whole: bool = False) -> None:
        super().__init__(decimals=0 if whole else _DECIMALS, minimum=low, maximum=high)
        self.setSingleStep(step)
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setFixedWidth(_FIELD_WIDTH)

    def textFromValue(self, value: float) -> str:
        return (
            f"{value:.{_DECIMALS}f}".rstrip("0")
            .rstrip(".")
            .replace(".", self.locale().decimalPoint())
        )

    def event(self, event: QEvent) -> bool:
        # No letter belongs in a number, so the window's keys go on working from here.
        asks = event.type() == QEvent.Type.ShortcutOverride
        if asks and isinstance(event, QKeyEvent) and event.text().isalpha():
            return False
        if event.type() == QEvent.Type.Wheel and not self.hasFocus():
            return False  # the list is being scrolled
        return super().event(event)


def _words(words: list[str]) -> QComboBox:
    box = QComboBox()
    box.addItems(words)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def _row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget, widget is widgets[0])
    return row


class Controls(QFrame):
    asked = Signal()

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self.setObjectName("panel")
        self.setFixedWidth(_WIDTH)
        self._bench, study, self._built_for = bench, bench.study, ""
        self.fields: dict[str, Number | QComboBox] = {}
        self._names: dict[str, Label] = {}
        self.method, self.reset = _words(bench.settings.methods), QPushButton("Defaults")
        self.method.textActivated.connect(lambda name: self._ask(bench.choose, name))
        self.reset.clicked.connect(self._reset)
        self.channel = _words([plain(name) for name in study.stream.channels])
        self.channel.setCurrentIndex(study.main_column)
        self._summary, self.error, self.scores = Label(), Label("", BAD), Scores(bench)
        for label in (self._summary, self.error):
            label.setWordWrap(True)
        self.tolerance, self.align = Number(0.001, WIDEST_TOLERANCE_S, 0.01), QCheckBox("align")
        self.align.setToolTip("First move the labels by their usual offset")
        self.tolerance.setValue(bench.tolerance)
        self.align.setChecked(bench.align)
        self.tolerance.valueChanged.connect(self._judge)
        self.align.clicked.connect(self._judge)
        self.save_settings, self.save_picture = (
            QPushButton("Save settings…"),
            QPushButton("Save picture…"),
        )
        self._list = QScrollArea(widgetResizable=True)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._lay_out()
        self.refresh()

    def _lay_out(self) -> None:
        study, column = self._bench.study, QVBoxLayout(self)
        if study.has_waveform:
            column.addLayout(_row(self.method, self.reset))
            column.addWidget(self._summary)
        else:
            column.addWidget(Label("The device found these beats itself."))
            self.save_settings.setEnabled(False)
        column.addWidget(self._list, 1)
        column.addWidget(self.error)
        if study.has_waveform and len(study.raw) > 1:
            self.channel.setFixedWidth(_FIELD_WIDTH)
            column.addLayout(_row(Label("raw channel shown"), self.channel))
        if study.reference and study.reference.labels:
            column.addLayout(_row(Label("tolerance, s"), self.align, self.tolerance))
        column.addWidget(self.scores)
        column.addLayout(buttons := QHBoxLayout())
        for button in (self.save_settings, self.save_picture):
            buttons.addWidget(button)

    def _ask(self, request: Any, *arguments: object) -> None:
        request(*arguments)
        self.asked.emit()

    def _reset(self) -> None:
        settings = self._bench.settings
        self._ask(self._bench.apply, Settings(settings.signal, settings.method))

    def _judge(self) -> None:
        self._ask(self._bench.judge, self.tolerance.value(), self.align.isChecked())

    def _change(self, spec: Any, value: object) -> None:
        self._ask(self._bench.change, {spec.name: type(spec.default)(value)})

    def _field(self, spec: Any) -> Number | QComboBox:
        if choices := spec.metadata.get("choices"):
            words = _words(list(choices))
            words.setFixedWidth(_FIELD_WIDTH)
            words.textActivated.connect(partial(self._change, spec))
            return words
        low, high, whole = spec.metadata["low"], spec.metadata["high"], type(spec.default) is int
        step = 10 ** round(math.log10((high - low) / _STEPS))
        number = Number(low, high, max(step, whole), whole)
        number.valueChanged.connect(partial(self._change, spec))
        return number

    def _build(self, settings: Settings) -> None:
        self._built_for, self.fields, self._names = settings.method, {}, {}
        form = QFormLayout(page := QWidget())
        form.setContentsMargins(0, 4, 0, 4)
        form.setVerticalSpacing(3)
        for spec in settings.specs:
            name, field = Label(spec.name), self._field(spec)
            for widget in (name, field):
                widget.setToolTip(f"{spec.metadata['meaning']} (default {spec.default})")
            form.addRow(_row(name, field))
            self._names[spec.name], self.fields[spec.name] = name, field
        self._list.setWidget(page)
        self.method.setCurrentText(settings.method)
        self._summary.say(SIGNALS[settings.signal].methods[settings.method].summary, DIM)

    def refresh(self) -> None:
        settings = self._bench.settings
        if settings.method != self._built_for:
            self._build(settings)
        for spec in settings.specs:
            field, value = self.fields[spec.name], settings.changed.get(spec.name, spec.default)
            field.blockSignals(True)
            if isinstance(field, QComboBox):
                field.setCurrentText(value)
            elif field.value() != value:  # setting it anyway would undo what is being typed
                field.setValue(value)
            field.blockSignals(False)
            self._names[spec.name].say(spec.name, ACCENT if spec.name in settings.changed else TEXT)
        self.reset.setEnabled(bool(settings.changed))
        error = self._bench.error
        self.error.setVisible(error is not None)
        self.error.say(f"{error}." + " The last good run is shown." * bool(self._bench.outcome))
        self.save_settings.setEnabled(bool(settings.method) and error is None)
        self.scores.refresh()
