"""Colours, and the label and plot that the windows share."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

BACKGROUND = "#05080a"
RULE = "#1c262d"
DIM = "#7d8c96"
TEXT = "#dfe7ec"
WARNING = "#ffc53d"
FILTERED = "#5a7fa0"
SIGNAL = {"ecg": "#2bf06a", "ppg": "#35d6f0", "bcg": "#ff8ad8", "resp": "#f5e663"}
SIGNAL["rr"] = "#7fe8b8"
PRIORITY = {"high": "#f0202c", "medium": "#ffd21f"}


class Label(QLabel):
    """Plain text, never markup, that repaints only when it changes."""

    def __init__(self, text: str = "", colour: str = DIM, bold: bool = False) -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self._colour = ""
        font = self.font()
        font.setBold(bold)
        self.setFont(font)
        self.say(text, colour)

    def say(self, text: str, colour: str | None = None) -> None:
        self.setText(text)
        if colour and colour != self._colour:
            self._colour = colour
            self.setStyleSheet(f"color: {colour}")

    def set_size(self, pixels: float) -> None:
        font = self.font()
        font.setPixelSize(max(round(pixels), 11))
        self.setFont(font)


def still_plot() -> Any:
    """A plot that neither mouse nor keys can move."""
    plot = pg.PlotWidget(background=BACKGROUND, enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    plot.hideButtons()
    plot.hideAxis("left")
    plot.hideAxis("bottom")
    plot.disableAutoRange()
    plot.setMinimumSize(1, 1)
    return plot
