"""A device whose rate is not what it was, or not what it seems, on a clock that is made up."""

import numpy as np
import pytest
from far_end import ximu3_sample, ximu_sample

from beatstream.dsp.signals import signal_named
from beatstream.sources.boards.text import TextLines
from beatstream.sources.channels import Choice
from beatstream.sources.wire.gate import Gate
from beatstream.sources.wire.reader import Received
from beatstream.sources.wire.survey import head_of, survey_of
from beatstream.sources.ximu.original import Ximu
from beatstream.sources.ximu.ximu3 import Ximu3

LINES = TextLines(Choice())
WAVE_HZ, READS_PER_S = 2, 25
DEVICES = {
    "bare": (LINES, lambda t, v: b"%.4f\n" % v),
    "stamped": (LINES, lambda t, v: b"us:%d,ecg:%.4f\n" % (round(t * 1e6), v)),
    "micros": (LINES, lambda t, v: b"time:%d,ecg:%.4f\n" % (4282967296 + round(t * 1e6), v)),
    "off": (LINES, lambda t, v: b"!\n"),
    "ximu": (Ximu(), lambda t, v: ximu_sample(np.full(3, v))),
    "ximu3": (Ximu3(), lambda t, v: ximu3_sample(round(t * 1e6), np.full(3, v), True)),
}


def connection(kind, fs, seconds=8):
    reads = [b""] * (seconds * READS_PER_S)
    for t in np.arange(int(seconds * fs)) / fs:
        wave = 2 + np.sin(2 * np.pi * WAVE_HZ * t)
        reads[int(t * READS_PER_S)] += DEVICES[kind][1](t, wave)
    return [Received(data, i / READS_PER_S, None if i else False) for i, data in enumerate(reads)]


def surveyed(kind, fs):
    items = connection(kind, fs, 4)
    return survey_of(items, DEVICES[kind][0].study(head_of(items)), None)


def gate_for(kind, fs):
    return Gate("board", surveyed(kind, fs).contents, fs, signal_named("bcg").check_fs)


def passed(gate, items):
    gate.doubt()
    blocks = [block for item in items for block in gate.take(item)[1]]
    return np.concatenate([[], *(block.samples[:, 0] for block in blocks)])


def assert_true_wave(samples, fs):
    wave = samples[np.argmax(np.isfinite(samples)) :]
    assert len(wave) > 4 * fs
    assert np.abs(wave - 2).max() == pytest.approx(1, abs=0.02)
    rises = np.flatnonzero((wave[:-1] < 2.5) & (wave[1:] >= 2.5))
    assert fs / np.diff(rises).mean() == pytest.approx(WAVE_HZ, rel=0.01)


@pytest.mark.parametrize(
    ("kind", "before", "after"),
    [
        ("bare", 250, 250),
        ("bare", 250, 300),
        ("bare", 250, 125),
        ("stamped", 250, 125),
        ("ximu", 256, 128),
        ("ximu3", 100, 400 / 3),
        ("ximu3", 100, 200),
        ("ximu3", 200, 100),
    ],
)
def test_a_new_rate_is_put_on_the_clock_of_the_stream(kind, before, after, caplog):
    assert_true_wave(passed(gate_for(kind, before), connection(kind, after)), before)
    assert len(caplog.records) == (before != after)


def test_an_unusable_rate_gives_no_samples_until_it_is_mended(caplog):
    gate = gate_for("ximu3", 100)
    assert not len(passed(gate, connection("ximu3", 25)))
    assert caplog.text.count("too slow") == 1
    assert_true_wave(passed(gate, connection("ximu3", 100)), 100)


def test_samples_that_follow_lead_off_lines_are_measured():
    assert surveyed("off", 325).lead_off_fs == pytest.approx(325)
    assert_true_wave(passed(gate_for("off", 325), connection("bare", 200)), 325)


def test_arrivals_decide_the_unit_of_a_time_column():
    assert surveyed("micros", 250).fs == 250


@pytest.mark.parametrize("form", ["{0},2,3,4,5,6\n", "a/g:\t{0}\t2\t3\t4\t5\t6\r\n"])
def test_six_bare_columns_start_with_the_axes(form):
    data = "".join(form.format(i % 3) for i in range(20)).encode()
    contents = TextLines(Choice("bcg")).study(data)
    assert contents.names == ["acc_x", "acc_y", "acc_z", "gx", "gy", "gz"]
    assert "first three" in contents.note
    [block] = contents.decoder(2, False).decode(data)
    assert block.samples[1].tolist() == [1, 2, 3, 4, 5, 6]
