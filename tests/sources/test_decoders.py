"""Bytes in, samples out: printed lines, the x-IMU and the x-IMU3."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
import ximu3
from far_end import BANNER, ximu3_sample, ximu_clock, ximu_frame, ximu_sample, ximu_stream
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from beatstream.sources.boards.text import TextLines
from beatstream.sources.channels import Choice, choose
from beatstream.sources.errors import InputError
from beatstream.sources.live import Columns
from beatstream.sources.registry import open_recording
from beatstream.sources.ximu.original import Ximu
from beatstream.sources.ximu.ximu3 import Ximu3

NAN = np.nan
LINES = TextLines(Choice())
WAVE = [512, 530, 498, 700, 420, 505, 511, 490, 520, 515] * 3
ROWS = np.random.default_rng(0).integers(-4096, 4096, (1280, 3)) / 2048


def decode(wire_format, data, head=None, cuts=()):
    """The rows, and for each why it is missing, if it is."""
    contents = wire_format.study(head or data)
    decoder = contents.decoder(60, False)
    edges = [0, *sorted(cuts), len(data)]
    blocks = [block for a, b in pairwise(edges) for block in decoder.decode(data[a:b])]
    rows = np.vstack([np.empty((0, len(contents.names))), *(block.samples for block in blocks)])
    return rows, [b.missing for b in blocks for row in b.samples if np.isnan(row).all()]


def printed(form):
    return "".join(form.format(v=v, i=i, ms=4 * i + 900) for i, v in enumerate(WAVE)).encode()


def ximu3_stream(rows, binary=True, lost=(), step=5000):
    kept = ((i, row) for i, row in enumerate(rows) if i not in lost)
    return b"".join(ximu3_sample(10**6 + step * i, row, binary) for i, row in kept)


@pytest.mark.parametrize(
    ("form", "name", "fs"),
    [
        ("{v}\r\n", "column 1", None),
        ("{v}\r", "column 1", None),
        (" R[{v}] IR[2] G[3]\r\n", "R", None),
        ("IR={v}, BPM=71.50, Avg BPM=70\r\n", "IR", None),
        ("red={v}, ir=2\r\n", "red", None),
        ("S{v}\r\n", "ppg", None),
        ("72,833,{v}\r\n", "ppg", None),
        ("0,600,{v}\r\n", "ppg", None),
        ("a:{v},c:2\n", "a", None),
        ("min:0\tppg: {v}\n", "ppg", None),
        ("temp:20\nppg:{v}\n", "ppg", None),
        ('"{v}","2"\n', "column 1", None),
        ("{v} 2\n", "column 1", None),
        ("0 1023 {v}\t1\n", "column 3", None),
        ("{v},0;7\n", "column 1", None),
        ("{i},{v}\n", "column 2", None),
        ("{ms},{v}\n", "column 2", 250),
        ("{ms}000 {v}\n", "column 2", 250),
        ("ppg:{v},millis:{ms}\n", "ppg", 250),
    ],
)
def test_each_sketch_gives_its_waveform(form, name, fs):
    data = BANNER + printed(form)
    contents = LINES.study(data)
    table = Columns("board", contents.names, contents.fs, contents.constant)
    [columns] = choose(table, Choice("ppg", fs=fs or 100)).values()
    assert (contents.names[columns[0]], contents.fs) == (name, fs)
    assert decode(LINES, data)[0][:, columns[0]].tolist() == WAVE


@pytest.mark.parametrize(
    ("form", "line", "rows", "why"),
    [
        ("{v}\n", b"!", [NAN], ["no_contact"]),
        ("{v}\n", b"5\xff2", [NAN], ["no_data"]),
        ("{v}\n", b"ovf", [NAN], ["no_contact"]),
        ("{v}\n", b"battery at 80 %", [], []),
        ("{v},1\n", b"512", [NAN], ["no_data"]),
        ("IR={v}, BPM=1\n", b"IR=900, BPM=0.00 No finger?", [NAN], ["no_contact"]),
        ("red={v}, ir=2\n", b"red=7, ir=2, HR=-999, HRvalid=0, SPO2=97, SPO2Valid=1", [7], []),
        ("red={v}, ir=2\n", b"red=7, i", [NAN], ["no_data"]),
        ("S{v}\n", b"B72\nQ833", [], []),
    ],
)
def test_an_odd_line_among_samples(form, line, rows, why):
    found, reasons = decode(LINES, printed(form) + line + b"\n" + printed(form))
    assert_array_equal(found[:, 0], WAVE + rows + WAVE)
    assert reasons == why


@pytest.mark.parametrize(
    ("heading", "signal", "names"),
    [
        (b"ecg,a,b\n", None, ["ecg", "a", "b"]),
        (b"\xef\xbb\xbfX Y Z\n", None, ["acc_x", "acc_y", "acc_z"]),
        (b"", "bcg", ["acc_x", "acc_y", "acc_z"]),
    ],
)
def test_columns_are_named(heading, signal, names):
    assert TextLines(Choice(signal)).study(heading + printed("{v},{v},{v}\n")).names == names


def test_a_line_that_began_before_the_port_opened_is_left_out():
    decoder = LINES.study(printed("{v}\n")).decoder(60, True)
    assert [b.samples.tolist() for b in decoder.decode(b"12\n513\n")] == [[[513]]]


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        ([0, 4, 16, 20, 24], [0, 1, NAN, NAN, 2, 3, 4]),
        ([0, 4, 99999, 12, 16], [0, 1, 2, 3, 4]),
        ([900, 904, 0, 4, 8], [0, 1, *[NAN] * 15, 2, 3, 4]),
    ],
    ids=["lost", "damaged", "restarted"],
)
def test_a_time_column_tells_of_loss(stamps, expected):
    data = "".join(f"{ms},{i}\n" for i, ms in enumerate(stamps)).encode()
    assert_array_equal(decode(LINES, data, printed("{ms},{v}\n"))[0].ravel(), expected)


def test_ximu_vectors():
    sample = bytes.fromhex("04 40 02 0F 7F 00 00 08 02 00 1F 60 00 20 00 02 00 00 00 0F 60 00 90")
    report = bytes.fromhex("01 40 08 50 00 25 A2")
    sleep = bytes.fromhex("00 40 00 30 A0")
    assert decode(Ximu(), (sample + sleep * 9) * 2)[0].tolist() == [[0.5, -0.25, 1]] * 2
    assert Ximu().study(report + sample).fs == 256
    assert (Ximu().setup, Ximu().greeting) == (b"", bytes.fromhex("01 00 08 54 B8"))
    assert Ximu(256).setup == report


@pytest.mark.parametrize("place", range(23))
@pytest.mark.parametrize("flip", [0x40, 0x80])
def test_a_damaged_ximu_packet_is_one_missing_sample(place, flip):
    data = bytearray(b"".join(map(ximu_sample, ROWS[:5])))
    data[2 * 23 + place] ^= flip
    assert_array_equal(decode(Ximu(), bytes(data))[0], [*ROWS[:2], [NAN] * 3, *ROWS[3:5]])


def test_ximu_clock_packets_give_the_rate_and_the_loss():
    data = ximu_stream(ROWS, 128, lost=range(600, 900))
    rows, why = decode(Ximu(), data)
    assert Ximu().study(data).fs == 128
    assert (len(rows), len(why)) == (len(ROWS), 300)
    assert_array_equal(rows[:600], ROWS[:600])
    assert_array_equal(rows[1024:], ROWS[1024:])


def test_a_ximu_clock_that_wavers_or_ticks_faster_loses_nothing():
    ticks = {i + (i // 128) % 2: i // 128 for i in range(0, len(ROWS), 32)}
    data = ximu_frame(3, [0, 69, 0, 8]) + b"".join(
        (ximu_clock(ticks[i]) if i in ticks else b"") + ximu_sample(row)
        for i, row in enumerate(ROWS)
    )
    assert len(decode(Ximu(), data)[1]) <= 1


def test_ximu3_vectors():
    binary = bytes.fromhex(
        "C9 DB DC DB DD 0F 00 00 00 00 00 00 00 80 3F 00 00 00 C0 00 00 00 3F"
        "00 00 80 3E 00 00 00 BF 00 00 80 3F 0A"
    )
    text = b"I,2000000,1.0000,-2.0000,0.5000,0.2500,-0.5000,1.0000\r\n"
    assert decode(Ximu3(), binary + b'{"ping":null}\n' + text)[0].tolist() == [[0.25, -0.5, 1]] * 2
    assert Ximu3().study(binary + text).fs == pytest.approx(1 / (2 - 1.039114), rel=1e-5)


def test_a_slow_crystal_leaves_the_default_ximu3_rate_usable():
    assert Ximu3().study(ximu3_stream(ROWS, step=20050)).fs == 50


@pytest.mark.parametrize("binary", [True, False])
def test_ximu3_logs_read_as_the_makers_decoder_reads_them(binary, tmp_path, rng):
    rows, lost = rng.normal(size=(9000, 3)), [*range(500, 530), 800]
    log = tmp_path / "log.ximu3"
    log.write_bytes(b"\xc9cut\n" + ximu3_stream(rows, binary, lost) + b"B,5,50.0,3.9,0.0\n")
    ximu3.FileConverter.convert(str(tmp_path), "theirs", [str(log)])
    theirs = np.loadtxt(next(tmp_path.rglob("Inertial.csv")), delimiter=",", skiprows=1)
    recording = open_recording(str(log))
    ours = np.vstack([block.samples for block in recording.read([0, 1, 2], 0, None)])
    assert recording.fs == 200
    assert np.flatnonzero(np.isnan(ours[:, 0])).tolist() == lost
    assert_allclose(
        ours[np.rint((theirs[:, 0] - 1e6) / 5000).astype(int)], theirs[:, 4:], atol=1e-6
    )


def test_a_ximu_log_is_a_recording(tmp_path):
    (log := tmp_path / "00001.BIN").write_bytes(ximu_stream(ROWS, 256))
    recording = open_recording(str(log))
    assert (recording.names, recording.fs) == (["acc_x", "acc_y", "acc_z"], 256)
    assert_array_equal(np.vstack([b.samples for b in recording.read([2], 9, 700)]), ROWS[9:700, 2:])


@pytest.mark.parametrize("name", ["empty.bin", "text.ximu3"])
def test_a_log_without_samples_is_refused(name, tmp_path):
    (tmp_path / name).write_bytes(b"" if "empty" in name else b"1,2\n" * 99)
    with pytest.raises(InputError, match=r"holds no x-IMU3? samples"):
        open_recording(str(tmp_path / name))


STREAMS = {
    "bare": (LINES, printed("{v}\r\n") + b"!\r\n" + printed("{v}\r\n")),
    "labelled": (LINES, printed("t:{ms},ecg:{v}\n") * 2),
    "ximu": (Ximu(), ximu_stream(ROWS[:80], 16, lost=[50])),
    "ximu3": (Ximu3(), ximu3_stream(ROWS[:40], lost=[9, 20, 22])),
    "ximu3 ascii": (Ximu3(), ximu3_stream(ROWS[:40], binary=False, lost=[9])),
}
GARBAGE = st.one_of(
    st.binary(max_size=200),
    st.text("0123456789.,:;=-e[]! \nInaf", max_size=200).map(str.encode),
    st.sampled_from([b"7" * 3000, b"\xff" * 99, b"1e999,nan\n" * 50, b"I,inf,1,1,1,1,1,1\n"]),
)


@pytest.mark.parametrize("kind", STREAMS)
@settings(max_examples=100)
@given(garbage=GARBAGE, place=st.floats(0, 1), cuts=st.lists(st.floats(0, 1), max_size=30))
def test_any_split_gives_the_same_and_garbage_is_outlived(kind, garbage, place, cuts):
    wire_format, clean = STREAMS[kind]
    middle = int(place * len(clean))
    data = clean[:middle] + garbage + clean[middle:] + clean
    wire_format.study(data), wire_format.study(garbage), wire_format.complaint(garbage, "")
    rows, why = decode(wire_format, data, clean)
    split_rows, split_why = decode(wire_format, data, clean, [int(c * len(data)) for c in cuts])
    assert_array_equal(split_rows, rows)
    assert split_why == why
    assert_array_equal(rows[-5:], decode(wire_format, clean)[0][-5:])


@pytest.mark.parametrize("kind", STREAMS)
def test_one_byte_at_a_time_gives_the_same(kind):
    wire_format, data = STREAMS[kind]
    bytewise = decode(wire_format, data, cuts=range(len(data)))[0]
    assert_array_equal(bytewise, decode(wire_format, data)[0])


@pytest.mark.parametrize("kind", STREAMS)
def test_bytes_without_an_end_take_no_memory(kind):
    wire_format, clean = STREAMS[kind]
    decoder = wire_format.study(clean).decoder(60, False)
    tracemalloc.start()
    for _ in range(500):
        assert not list(decoder.decode(b"7" * 10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000
