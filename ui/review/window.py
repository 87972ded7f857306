"""The workbench's window: controls, tabs, the overview and the keys."""

from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePath

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QColor, QKeySequence, QPalette, QResizeEvent, QShortcut
from PySide6.QtWidgets import (
    QApplication,
    QFileDialog,
    QHBoxLayout,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from beatstream.sources.errors import InputError
from beatstream.sources.text import plain

from ..window.theme import BACKGROUND, DIM, TEXT, WARNING, Label
from . import style
from .bench import Bench
from .controls import Controls
from .methods_tab import MethodsTab
from .modes_tab import ModesTab
from .overview import Overview
from .rhythm_tab import RhythmTab
from .signals_tab import SignalsTab
from .spectrum_tab import SpectrumTab
from .style import clock, loose
from .tab import Tab
from .view import View

_TICK_MS = 40
_SIZE = (1280, 720)
_FIRST_VIEW_S = {"resp": 60.0, "rr": 60.0}
_HEART_VIEW_S = 10.0
_KEYS = "← →  scroll      + −  zoom      A  all      T  next tab      Q  quit"


def _tabs(bench: Bench) -> list[Tab]:
    if not bench.study.has_waveform:
        return [SignalsTab(bench), RhythmTab(bench)]
    modes = [ModesTab] if bench.study.stream.signal == "resp" else []
    return [tab(bench) for tab in (SignalsTab, SpectrumTab, *modes, RhythmTab, MethodsTab)]


class Window(QWidget):
    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self.bench, study = bench, bench.study
        self._name = plain(
            study.label if study.label.startswith("sim:") else PurePath(study.label).name
        )
        self.setWindowTitle(f"Beatstream · {self._name}")
        self._usual_s = _FIRST_VIEW_S.get(study.stream.signal, _HEART_VIEW_S)
        self.view = View(study.seconds, self._usual_s)
        self.controls, self.overview, self.tabs = Controls(bench), Overview(study), QTabWidget()
        self.notice, self.progress = loose(Label()), Label("", WARNING)
        self.pages = _tabs(bench)
        for page in self.pages:
            self.tabs.addTab(page, page.name)
            page.moved.connect(partial(self._move, self.view.show))
            page.asked.connect(self.controls.refresh)
        self._redraw = QTimer(self, singleShot=True, interval=0)  # once for a burst of moves
        self._redraw.timeout.connect(self.draw)
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self.tick)
        self._timer.start()
        self._lay_out()
        self._connect()
        self.resize(*_SIZE)
        self.setFocus()

    def _lay_out(self) -> None:
        study, stream = self.bench.study, self.bench.study.stream
        rate = f" at {stream.fs:.5g} Hz" * study.has_waveform
        facts = f"{stream.signal.upper()}{rate}, {clock(study.seconds)} long"
        self.title = Label(self._name[:60], TEXT, bold=True)
        self.title.set_size(17)
        self.notice.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        header, middle, footer, plots = QHBoxLayout(), QHBoxLayout(), QHBoxLayout(), QVBoxLayout()
        header.setSpacing(16)
        for label in (self.title, Label(facts), self.progress, self.notice):
            header.addWidget(label, label is self.notice)
        plots.addWidget(self.tabs, 1)
        plots.addWidget(self.overview)
        middle.addWidget(self.controls)
        middle.addLayout(plots, 1)
        sought = "error" if study.reference and study.reference.labels else "stretch with no rate"
        footer.addWidget(loose(Label(f"N  next {sought}      P  previous      {_KEYS}")), 1)
        footer.addWidget(Label("Not a medical device"))
        column = QVBoxLayout(self)
        column.setContentsMargins(12, 8, 14, 8)
        for part in (header, middle, footer):
            column.addLayout(part, part is middle)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        palette = QPalette(QColor(style.FIELD), QColor(BACKGROUND))
        palette.setColor(QPalette.ColorRole.Base, QColor(style.FIELD))
        self.setPalette(palette)
        QApplication.setPalette(palette)  # for what the style sheet and dialogs do not inherit
        self.setStyleSheet(style.SHEET)

    def _connect(self) -> None:
        controls, view, move = self.controls, self.view, self._move
        controls.asked.connect(controls.refresh)
        controls.channel.activated.connect(lambda: self._redraw.start())
        self.tabs.currentChanged.connect(lambda: self._redraw.start())
        self.overview.pointed.connect(partial(move, view.centre))
        controls.save_settings.clicked.connect(lambda: self._ask_name("toml", self.save_settings))
        controls.save_picture.clicked.connect(lambda: self._ask_name("png", self.save_picture))
        keys: dict[str, Callable[[], object]] = {
            "N": partial(self._visit, 1),
            "P": partial(self._visit, -1),
            "Left": partial(move, view.scroll, -0.2),
            "Right": partial(move, view.scroll, 0.2),
            "PgUp": partial(move, view.scroll, -1),
            "PgDown": partial(move, view.scroll, 1),
            "Home": partial(move, view.centre, 0),
            "End": partial(move, view.centre, self.bench.study.seconds),
            "+ =": partial(move, view.zoom, 2),
            "-": partial(move, view.zoom, 0.5),
            "A": partial(move, view.show, 0, self.bench.study.seconds),
            "T": lambda: self.tabs.setCurrentIndex(
                (self.tabs.currentIndex() + 1) % len(self.pages)
            ),
            "Q": self.close,
        }
        for names, action in keys.items():
            for name in names.split():
                QShortcut(QKeySequence(name), self).activated.connect(action)

    def _move(self, how: Callable[..., None], *where: float) -> None:
        how(*where)
        self._redraw.start()

    def _visit(self, step: int) -> None:
        if (outcome := self.bench.outcome) is None:
            return
        no_rate, mark = outcome.run.timeline.no_rate, self.bench.study.mark
        if outcome.verdict.matching:
            kind, places = "Error", [(t, f"{why} {mark}") for t, why in outcome.verdict.errors()]
        else:
            kind, places = (
                "No rate",
                list(zip(no_rate.starts.tolist(), no_rate.reasons, strict=True)),
            )
        place = self.view.visit([t for t, _ in places], step, 3 * self._usual_s)
        if place is None:
            self.notice.say("There is none to go to.", DIM)
            return
        t, what = places[place]
        at = clock(t + self.bench.study.start, 1)
        self.notice.say(f"{kind} {place + 1} of {len(places)}: {what} at {at}", TEXT)
        self._redraw.start()

    def tick(self) -> None:
        if self.bench.poll():
            self.controls.refresh()
            self._draw_all()
        done = self.bench.progress
        self.progress.say("" if done is None else f"running {done:.0%}" if done else "starting…")
        self.pages[self.tabs.currentIndex()].tick()

    def draw(self) -> None:
        self.overview.show_view(self.view.span)
        page = self.pages[self.tabs.currentIndex()]
        page.draw(self.view.span, max(self.controls.channel.currentIndex(), 0))

    def _draw_all(self) -> None:
        if self.bench.outcome:
            self.overview.draw(self.bench.outcome)
        self.draw()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()

    def resizeEvent(self, event: QResizeEvent) -> None:
        QTimer.singleShot(0, self, self._draw_all)

    def _ask_name(self, suffix: str, save: Callable[[Path], str]) -> None:
        """The dialog itself asks before a file is replaced."""
        dialog = QFileDialog(self, "Save", filter=f"*.{suffix}")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(suffix)
        dialog.selectFile(f"{self.bench.settings.signal}.{suffix}")
        if dialog.exec():
            try:
                self.notice.say(plain(save(Path(dialog.selectedFiles()[0]))), TEXT)
            except InputError as error:
                self.notice.say(plain(str(error)), style.BAD)
        dialog.deleteLater()

    def save_settings(self, path: Path) -> str:
        text = self.bench.settings.toml(self.bench.study.needs_signal)
        try:
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        return f"Saved. Use it with: beatstream run SOURCE --config {path.name}"

    def save_picture(self, path: Path) -> str:
        if not self.grab().save(str(path), "PNG"):
            raise InputError(f"cannot write {path}; choose a folder that you may write to")
        return f"Saved {path.name}"
