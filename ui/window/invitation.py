"""The QR code that a phone scans, shown for as long as none is connected."""

import numpy as np
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from beatstream.sources.camera import qr

from . import theme
from .theme import Label

_TITLE = "Scan with your phone"
# Broken by hand: a label that wraps would squeeze the trend below it.
_NOTE = "Use the same network, and go on\npast the certificate warning."


class _Code(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._image = QImage()

    def encode(self, link: str) -> None:
        shades = np.where(qr.modules(link), 0, 255).astype(np.uint8)
        size = len(shades)
        self._image = QImage(shades.data, size, size, size, QImage.Format.Format_Grayscale8).copy()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        size = max(self._image.width(), 1)
        side = min(self.width(), self.height()) // size * size  # whole pixels keep it sharp
        square = QRect((self.width() - side) // 2, (self.height() - side) // 2, side, side)
        with QPainter(self) as painter:
            painter.drawImage(square, self._image)


class Invitation(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._link: str | None = None
        self.code = _Code()
        self._title, self._note = Label(_TITLE, theme.TEXT, bold=True), Label(_NOTE)
        for label in (self._title, self._note):
            label.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 0, 0, 0)
        column.addWidget(self._title)
        column.addWidget(self.code, 1)
        column.addWidget(self._note)
        self.hide()

    def offer(self, link: str | None) -> None:
        if link != self._link:
            self._link = link
            if link:
                self.code.encode(link)
            self.setVisible(bool(link))

    def set_scale(self, text: float) -> None:
        self._title.set_size(1.3 * text)
        self._note.set_size(0.9 * text)
