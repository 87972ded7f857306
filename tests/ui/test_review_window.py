"""The workbench's real window, drawn off screen, and its command."""

import tomllib

import numpy as np
import pytest
from helpers import cli, ecg, until
from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QMessageBox

from beatstream.reference import Against
from beatstream.sources.channels import Choice
from beatstream.sources.replay import Playback
from beatstream.ui.review.bench import Bench
from beatstream.ui.review.study import open_study
from beatstream.ui.review.window import Window

# Collecting one window while Qt is busy with another can deadlock, so all are kept.
OPENED = []


def settle(window):
    def idle():
        window.tick()
        QApplication.processEvents()
        return window.bench.progress is None and all(j.over for j in window.bench.rivals.values())

    until(idle)
    window.tick()
    QApplication.processEvents()


@pytest.fixture
def review(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    OPENED.append(QApplication.instance() or QApplication([]))
    windows = []

    def open_window(source, method=None, duration=40, **against):
        study = open_study(str(source), Choice(), Playback(1, 0, duration), Against(**against))
        windows.append(window := Window(Bench(study, method, {}, 0.15)))
        window.show()
        assert QTest.qWaitForWindowActive(window)
        settle(window)
        return window

    yield open_window
    for window in windows:
        with window.bench:
            window.close()
    OPENED.extend(windows)


def tab(window, name):
    page = next(page for page in window.pages if page.name == name)
    window.tabs.setCurrentWidget(page)
    settle(window)
    return page


def enter(window, name, text):
    field = window.controls.fields[name]
    field.setFocus()
    field.selectAll()
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)
    settle(window)
    return field


def pixels_of(widget, colour):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    return np.count_nonzero(np.frombuffer(image.bits(), np.uint32) == 0xFF000000 + colour)


def test_a_typed_parameter_reruns_and_the_key_finds_the_errors_it_causes(review):
    window = review("sim:ecg", "stockwell")
    raw, missed = window.pages[0].raw.plot, window.controls.scores.values["fn"]
    assert (missed.text(), pixels_of(raw, 0xFFC53D)) == ("0", 0)
    assert pixels_of(raw, 0x2BD96A) > 200
    field = enter(window, "refractory_s", "1.1")
    assert int(missed.text()) > 15
    assert pixels_of(raw, 0xFFC53D) > 100
    for _ in range(12):
        QTest.keyClick(field, "n")  # the keys work while a number has the focus
    assert window.notice.text().startswith("Error 12 of")
    assert sum(window.view.span) / 2 == pytest.approx(window.bench.outcome.verdict.errors()[11][0])


def test_a_bad_parameter_is_shown_and_cannot_be_saved(review):
    window = review("sim:ecg", "stockwell")
    enter(window, "low_hz", "30")
    assert "must be below high_hz" in window.controls.error.text()
    assert window.controls.error.isVisible() and not window.controls.save_settings.isEnabled()
    window.controls.reset.click()
    settle(window)
    assert not window.controls.error.isVisible()
    assert window.controls.fields["low_hz"].value() == 6


def test_a_click_on_the_overview_moves_every_lane(review):
    window = review("sim:ecg", duration=120)
    strip = window.overview.plot.viewport()
    QTest.mouseClick(strip, Qt.MouseButton.LeftButton, pos=QPoint(strip.width() - 3, 20))
    page = tab(window, "Signals")
    for lane in (page.raw, page.filtered, page.detector):
        assert lane.plot.viewRange()[0] == pytest.approx([110, 120])
        assert lane.curves[0].xData[0] == pytest.approx(110, abs=0.05)


def test_methods_stand_side_by_side_and_a_click_takes_one(review):
    window = review("sim:ecg")
    table = tab(window, "Methods").table
    truth = str(len(ecg(seconds=40)[2]))
    rows = [[table.item(row, column).text() for column in range(2)] for row in range(2)]
    assert rows == [["learned", truth], ["stockwell", truth]]
    place = table.visualItemRect(table.item(1, 0)).center()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert "search_back" in window.controls.fields


def test_a_tick_on_a_mode_changes_the_methods_band(review):
    window = review("sim:resp?rate=15&ripple=0.3&fs=50", "emd", duration=24)
    assert tab(window, "Spectrum").snr.text().startswith("SNR in ")
    page = tab(window, "EMD modes")
    heart = int(np.argmin(abs(page.modes.hz - 1.2)))
    page.ticks[heart].click()
    settle(window)
    assert window.controls.fields["high_hz"].value() < 1.2
    assert not page.ticks[heart].isChecked()


def test_saving_asks_before_it_replaces_a_file(review, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    window, saved = review("sim:ecg"), tmp_path / "ecg.toml"
    enter(window, "confidence", "0.7")
    asked = []

    def answer():
        dialog = QApplication.activeModalWidget()
        if isinstance(dialog, QMessageBox):
            asked.append(dialog.button(QMessageBox.StandardButton.No).click())
        elif dialog:
            QTimer.singleShot(0, dialog.reject if asked else dialog.accept)

    timer = QTimer(window, interval=20)
    timer.timeout.connect(answer)
    timer.start()
    window.controls.save_settings.click()
    assert tomllib.loads(saved.read_text())["set"] == {"ecg": {"confidence": 0.7}}
    saved.write_text("mine")
    window.controls.save_settings.click()
    timer.stop()
    assert asked and saved.read_text() == "mine"


@pytest.mark.parametrize("samples", [ecg(seconds=12)[0], np.zeros(3000), np.arange(3.0)])
def test_every_tab_opens_on_any_signal_and_names_stay_text(review, tmp_path, samples, capfd):
    rows = np.column_stack([np.arange(len(samples)) / 250, samples])
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header="time_s,ecg <h1>x", comments="")
    window = review(tmp_path / "a.csv")
    for page in window.pages:
        tab(window, page.name).grab()
    assert window.bench.error is None and "Traceback" not in capfd.readouterr().err
    named = [label for label in window.findChildren(QLabel) if "<h1>" in label.text()]
    assert {label.textFormat() for label in named} == {Qt.TextFormat.PlainText}


def test_a_list_of_intervals_shows_its_beats_and_rhythm(review, tmp_path):
    (tmp_path / "rr.csv").write_text("RR-interval [ms]\n" + "800\n840\n" * 20)
    window = review(tmp_path / "rr.csv")
    assert [page.name for page in window.pages] == ["Signals", "Rhythm"]
    assert window.pages[0].raw.heights == pytest.approx((800, 840), abs=6)
    assert sorted(zip(*tab(window, "Rhythm").pairs.getData(), strict=True)) == [
        pytest.approx((800, 840)),
        pytest.approx((840, 800)),
    ]


def test_without_a_display_the_command_says_so_or_saves_a_picture(tmp_path):
    refused = cli("review", "sim:ecg")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "no display" in refused.stderr and "--picture" in refused.stderr
    picture = tmp_path / "window.png"
    done = cli("review", "sim:ecg", "--duration", 20, "--picture", picture)
    assert (done.returncode, done.stderr) == (0, "")
    assert QImage(str(picture)).size().toTuple() == (1280, 720)
    assert "exists" in cli("review", "sim:ecg", "--picture", picture).stderr
