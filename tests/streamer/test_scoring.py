import numpy as np
import pytest

from beatstream import Beat, Rate
from beatstream.scoring import Score, score_events, score_times
from beatstream.sources.files.labels import Labels

LABELS = Labels(np.arange(11.0, 21.0), [])


def test_each_label_matches_one_detection_at_most():
    found = [11.0, 11.1, 12.02, 13.15, 14.16, 16, 17, 18, 19, 20]
    beats = [Beat("ecg", t, t + 0.3, None, False) for t in found]
    figures = score_events(beats, LABELS).summary()
    assert (figures["tp"], figures["fp"], figures["fn"]) == (8, 2, 2)
    assert (figures["f1"], figures["error_rate"]) == (80, 40)
    assert figures["acc"] == pytest.approx(100 * 8 / 12)
    assert figures["delay_p95_s"] == pytest.approx(0.3)
    assert figures["interval_error_ms"] == pytest.approx(130 / 5)


def test_skipped_spans_count_on_neither_side():
    score = score_times(np.array([11, 12.5, 13.5]), Labels(LABELS.times, [(11.5, 30)]), 0.15)
    assert (score.tp, score.fp, score.fn) == (1, 0, 0)


def test_align_removes_the_usual_offset():
    late = LABELS.times + np.r_[np.full(8, 0.3), 0.0, 0.0]
    assert score_times(late, LABELS, 0.05).tp == 2
    assert score_times(late, LABELS, 0.05, align=True).tp == 8


def test_a_window_without_a_rate_is_a_miss():
    shown = [
        Rate("ecg", t, "heart", v, 1, "") for t, v in ((10, 62), (20, None), (30, 70), (31, 0))
    ]
    references = np.array([[5, 60], [10, 60], [20, 60], [30.5, 60]])
    figures = score_events(shown, None, references).summary()
    assert (figures["coverage"], figures["mae"], figures["within_5"]) == (50, 6, 25)


def test_a_bad_window_is_right_without_a_rate_and_has_no_error():
    shown = [Rate("ppg", t, "heart", v, 1, "") for t, v in ((10, 61), (20, None), (30, 99))]
    references = np.array([[10, 60, 1], [20, 60, 0], [30, 60, 0]])
    figures = score_events(shown, None, references).summary()
    assert (figures["windows"], figures["mae"]) == (1, 1)
    assert figures["quality_right"] == pytest.approx(200 / 3)


def test_totals_add_counts_and_an_empty_record_has_no_figures():
    nothing = score_times(np.empty(0), LABELS, 0.15)
    assert nothing.summary()["ppv"] is None
    assert Score.total([nothing, score_times(LABELS.times, LABELS, 0.15)]).summary()["se"] == 50
