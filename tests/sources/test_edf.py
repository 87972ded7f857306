import asyncio
import math

import edfio
import numpy as np
import pytest
from binary_files import WAVE, column, patch, write_edf

from beatstream import InputError
from beatstream.sources.base import Stream
from beatstream.sources.channels import Choice
from beatstream.sources.files import edf as edf_module
from beatstream.sources.files.labels import find_labels
from beatstream.sources.registry import open_recording, open_source
from beatstream.sources.replay import Playback

PHYSICAL_MIN, PHYSICAL_MAX = 256 + 2 * 104, 256 + 2 * 112  # of the first of two signals


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "night.edf")


@pytest.mark.parametrize("piece_bytes", [100, 1000, 1 << 22])
@pytest.mark.parametrize("bdf", [False, True])
def test_samples_are_those_that_edfio_reads(tmp_path, monkeypatch, bdf, piece_bytes):
    monkeypatch.setattr(edf_module, "PIECE_BYTES", piece_bytes)
    path = write_edf(tmp_path / "misnamed.csv", bdf=bdf)
    recording = open_recording(str(path))
    assert (recording.names, recording.rates) == (["ECG", "Belt"], [100, 10])
    assert (recording.units, recording.duration_s) == (["mV", ""], 30)
    for i, signal in enumerate((edfio.read_bdf if bdf else edfio.read_edf)(path).signals):
        assert column(path, i) == pytest.approx(signal.data, abs=1e-9)
        assert column(path, i, 57, 233) == pytest.approx(signal.data[57:233], abs=1e-9)


@pytest.mark.parametrize(
    ("place", "data"),
    [
        (236, b"-1      "),
        (236, b"99999999"),
        (8, "Jürgen 王".encode() + b"\xff\n"),
        (168, b"31.02.yy25:61:00"),
        (184, b"0       "),
        (244, b"1,0\0\0\0\0\0"),
        (PHYSICAL_MIN, b"-5,000  "),
    ],
)
def test_a_header_as_devices_write_it_reads_like_a_clean_one(edf, place, data):
    patch(edf, place, data)
    assert column(edf) == pytest.approx(WAVE, abs=1e-4)


def test_reversed_limits_invert_and_equal_ones_leave_counts(edf):
    patch(edf, PHYSICAL_MIN, b"5       ")
    assert column(edf) == pytest.approx(edfio.read_edf(edf).signals[0].digital)
    patch(edf, PHYSICAL_MAX, b"-5      ")
    assert column(edf) == pytest.approx(-WAVE, abs=1e-4)


def test_a_cut_off_file_gives_its_whole_records_and_a_warning(edf, caplog):
    edf.write_bytes(edf.read_bytes()[:-300])
    assert column(edf) == pytest.approx(WAVE[:2800], abs=1e-4)
    assert "claims 30 records and holds 28" in caplog.text


@pytest.mark.parametrize(
    ("place", "data", "message"),
    [
        (252, b"9999", "'9999' as its number of channels"),
        (252, b"900 ", "within the header of its 900 channels"),
        (244, b"0       ", "'0' as the seconds"),
        (256 + 2 * 216, b"99999999", "first record of 200,000,018"),
    ],
)
def test_an_impossible_header_is_refused(edf, place, data, message):
    patch(edf, place, data)
    with pytest.raises(InputError, match=message):
        column(edf)


def test_a_transducer_tells_the_signal_only_of_a_channel_without_a_name(edf):
    patch(edf, 256, b"Ch 1".ljust(16) + b"Temp".ljust(16) + b"thermistor".ljust(80) * 2)
    assert open_recording(str(edf)).signals == ["resp", None]


def test_a_table_that_starts_like_edf_is_text(tmp_path):
    path = tmp_path / "aligned.txt"
    path.write_text("".join(f"{i:<8}{i * 7 % 11:<8}\n" for i in range(99)))
    assert column(path)[:3].tolist() == [0, 7, 3]


def test_the_gaps_of_a_discontinuous_file_stay_gaps(tmp_path):
    path = write_edf(tmp_path / "d.edf", [(1.5, "R peak"), (12.5, "R peak")])
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+12.5\x14", b"+52.5\x14")
    for second in range(10, 30):
        later = second + (40 if second < 23 else 41)
        data = data.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % later)
    path.write_bytes(data)
    expected = np.insert(WAVE, [1000] * 4000 + [2300] * 100, np.nan)
    for start, stop in [(0, None), (950, 1050), (2000, 2100), (4990, 6500), (7000, 9999)]:
        found = column(path, 0, start, stop)
        assert found == pytest.approx(expected[start:stop], abs=1e-4, nan_ok=True)
    recording = open_recording(str(path))
    assert len(column(path, 1)) / 10 == recording.duration_s == 71
    assert find_labels(path, recording, Stream("ecg", 100)).times.tolist() == [1.5, 52.5]


@pytest.mark.parametrize(
    ("marks", "beats", "breaths"),
    [
        ([(1, "QRS"), (2, "Lights off"), (3, "beat"), (4, "breath")], [1, 3], [4]),
        ([(1, "N"), (2, "V"), (2.5, "+")], [1, 2], None),
        ([(0, "R"), (20, "N"), (21, "Breath hold"), (22, "beat missed")], None, None),
    ],
)
def test_only_annotations_that_plainly_mark_beats_are_labels(tmp_path, marks, beats, breaths):
    path = write_edf(tmp_path / "a.edf", marks)
    for signal, expected in (("ecg", beats), ("resp", breaths)):
        labels = find_labels(path, open_recording(str(path)), Stream(signal, 100))
        assert (labels and labels.times.tolist()) == expected


def chunks(path, **playback):
    async def play():
        return [
            c async for c in open_source(str(path), Choice(None, ["all"]), Playback(**playback))
        ]

    return asyncio.run(play())


@pytest.mark.parametrize("speed", [90, math.inf])
def test_channels_of_different_rates_play_in_step(edf, speed):
    played = chunks(edf, speed=speed, start=5, duration=20)
    ends = [round(chunk.t + len(chunk.samples) / chunk.stream.fs, 6) for chunk in played]
    assert ends == sorted(ends)
    assert max(len(chunk.samples) / chunk.stream.fs for chunk in played) <= 1
    for fs in (100, 10):
        samples = np.concatenate([c.samples[:, 0] for c in played if c.stream.fs == fs])
        assert samples == pytest.approx(WAVE[5 * fs : 25 * fs], abs=1e-3)


def test_a_loop_keeps_channels_in_step_though_a_round_is_no_whole_count_of_samples(edf):
    played = chunks(edf, speed=math.inf, start=27.96, duration=100, loop=True)
    for fs in (100, 10):
        samples = np.concatenate([c.samples[:, 0] for c in played if c.stream.fs == fs])
        joins = np.flatnonzero(np.diff(np.isnan(samples).astype(int)) > 0) / fs
        assert len(samples) == 100 * fs
        assert joins[:48] == pytest.approx(2.04 * np.arange(1, 49), abs=0.25)
