import numpy as np
import pytest
from helpers import bcg, ecg, recording, simulated

from beatstream import Beat, Rate
from beatstream.method_choice import MethodChoice
from beatstream.reference import Against
from beatstream.scoring import Score, find_records, score_events, score_record, score_times
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.sources.files.label_times import read_label_times
from beatstream.sources.files.labels import Labels
from beatstream.ui.reports import print_scores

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


def saved(path, **columns):
    rows = np.column_stack(list(columns.values()))
    rows = np.column_stack([np.arange(len(rows)) / 250, rows])
    np.savetxt(path, rows, "%.6f", ",", header=",".join(["time_s", *columns]), comments="")
    return path


def scored(path, channels=(), **against):
    choice = Choice(channels=channels)
    return score_record(path, choice, MethodChoice(), 0.05, False, Against(**against)).summary()


def test_an_ecg_judges_the_bcg_beside_it_except_where_its_lead_is_off(tmp_path):
    heart, _, truth = ecg("leadoff=30-40")
    chest = np.roll(bcg()[0][:, 2], 50)  # J comes 0.2 s after R
    figures = scored(saved(tmp_path / "a.csv", ecg=heart, acc_z=chest), channel="ecg")
    assert (figures["fp"], figures["fn"]) == (0, 0)
    assert len(truth) - 15 < figures["tp"] <= len(truth)
    assert figures["mae"] < 2


def test_a_belt_judges_a_grating_whichever_way_up_it_is(tmp_path):
    grating = simulated("resp", "rate=20&snr=60&ripple=0")[0]
    figures = scored(saved(tmp_path / "a.csv", belt=grating, fbg_nm=grating), channel="belt")
    assert figures["tp"] >= 14
    assert figures["f1"] == 100


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({}, "give --reference CHANNEL or --labels CSV"),
        ({"channel": "nope"}, "no channel 'nope'"),
        ({"channel": "ecg", "channels": ["ecg"]}, "cannot be its own reference"),
        ({"channel": "belt", "channels": ["ecg"]}, "is no reference for ecg"),
        ({"channel": "aux"}, "give --reference aux:ecg"),
        ({"channel": "aux:ecg"}, "aux never has a rate"),
        ({"channel": "aux", "labels": "a.csv"}, "not both"),
    ],
)
def test_a_reference_that_cannot_judge_is_refused(tmp_path, rng, flags, message):
    heart = ecg(seconds=12)[0]
    path = saved(tmp_path / "a.csv", ecg=heart, belt=heart, aux=rng.random(len(heart)))
    with pytest.raises(InputError, match=message):
        scored(path, **flags)


def test_a_file_of_times_scores_a_record_unless_it_is_on_another_clock(tmp_path):
    heart, _, truth = ecg(seconds=20)
    record, labels = saved(tmp_path / "a.csv", ecg=heart), tmp_path / "beats.txt"
    np.savetxt(labels, truth[:-2])
    figures = scored(record, labels=labels)
    assert (figures["tp"], figures["fp"], figures["fn"]) == (len(truth) - 2, 2, 0)
    np.savetxt(labels, truth + 1.7e9)
    with pytest.raises(InputError, match="count them from its first sample"):
        scored(record, labels=labels)


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1.25\n2\n",
        "0,5\r\n1,25\r\n2\r\n",
        "čas\n0,5\n1,25\n2\n",
        "0.5, 1.25, 2",
        "# made by hand\n\n0.5\n1.25\n\n2\n",
        "# time_ms\n500\n1250\n2000\n",
        "R peak time (ms)\n500\n1250\n2000\n",
        "sample,symbol\n100,N\n250,V\n400,N\n",
        ",0\n0,0.5\n1,1.25\n2,2.0\n",
        "beat;rr_ms;Time (s)\n1;;0,5\n2;750;1,25\n3;760;2\n",
        '"label","onset"\n"N","0.5"\n"N","1.25"\n"N","2"\n',
        "0.5\t0.6\tbeat\n1.25\t1.3\tbeat\n2\t2.1\tbeat\n",
        "0:00.500 N\n0:01.250 N\n0:02.000 N\n",
        "time_ms,kind\n500,1\n1250,1\n2000,1\n",
        "time\n2\n0.5\n1.25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_label_times_read_however_they_are_saved(tmp_path, text, encoding):
    (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
    assert read_label_times(tmp_path / "labels.csv", 200) == pytest.approx([0.5, 1.25, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.8\n0.82\n0.79\n0.81\n", "not intervals"),
        ("1,0.8\n2,0.82\n3,0.79\n4,0.81\n", "not intervals"),
        ("180\n470\n760\n", "head their column ms or sample"),
        ("1,180\n2,470\n3,760\n4,1050\n5,1340\n", "head their column"),
        ("time\n", "no column of rising times"),
        ("\n\n", "is empty"),
    ],
)
def test_what_is_not_a_list_of_times_is_refused(tmp_path, text, message):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_label_times(tmp_path / "labels.csv", 200)


def test_a_folder_of_capnobase_files_is_scored_by_the_labels_inside_them():
    records = find_records([recording("formats/capnobase")])
    score = score_record(records[0], Choice("ppg"), MethodChoice(), 0.15, False)
    assert score.summary()["f1"] > 95


def test_a_signals_name_stands_for_its_channel_as_the_reference(tmp_path):
    heart = ecg(seconds=30)[0].ravel()
    path = saved(tmp_path / "a.csv", ECG_status=0 * heart, ECG_LA=heart, II=-heart)
    assert scored(path, ["II"], channel="ecg")["f1"] > 95


@pytest.mark.parametrize(
    ("lag", "align", "hints"), [(0.3, False, 1), (0.3, True, 0), (0, False, 0)]
)
def test_score_says_when_aligning_would_do_far_better(tmp_path, caplog, lag, align, hints):
    heart, _, truth = ecg(seconds=30)
    np.savetxt(labels := tmp_path / "beats.txt", truth + lag)
    path = saved(tmp_path / "a.csv", ecg=heart)
    print_scores([path], Choice(), MethodChoice(), 0.15, align, Against(labels=labels), True)
    assert caplog.text.count("--align gives F1") == hints
