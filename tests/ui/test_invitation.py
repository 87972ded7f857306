import numpy as np

from beatstream.sources.camera import qr
from beatstream.ui.board.board import Board

LINK = "https://127.0.0.1:8443/0123456789abcdefghijkl/"


def test_the_window_shows_the_code_until_a_phone_connects(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtWidgets import QApplication

    from beatstream.ui.window.main import Window

    app, links = QApplication.instance() or QApplication([]), [None, LINK]
    window = Window(Board("bed1", ["camera:phone"], list), links.pop)
    window.show()
    window.refresh()
    app.processEvents()
    image = window.invitation.code.grab().toImage()
    white = np.array(image.constBits()).reshape(image.height(), -1, 4)[..., 0] == 255
    square, black = white[white.any(axis=1)][:, white.any(axis=0)], qr.modules(LINK)
    step = len(square) // len(black)
    assert step >= 4
    np.testing.assert_array_equal(square[::step, ::step], ~black)
    window.refresh()
    assert not window.invitation.isVisible()
    window.close()
