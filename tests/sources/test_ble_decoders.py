"""Bluetooth packets: known vectors, and packets that are cut short or random."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatstream.sources.ble import gatt, packed, pmd, pmd_control
from beatstream.sources.ble.plan import choose_kinds
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError

STAMP, STAMP_NS = "00 CA 3E 75 93 43 52 08", 599616001000000000
FIRST_PPG = "E8 03 00 D0 07 00 48 F4 FF 28 00 00"


def packet(text):
    return bytes.fromhex(text.replace("T", STAMP))


@pytest.mark.parametrize(
    ("text", "per_minute", "intervals_ms", "off_skin"),
    [
        ("16 3C 00 04 E0 03", 60, [1000, 968.75], False),
        ("19 48 00 10 00 55 03", 72, [833.008], False),
        ("04 3C", 60, [], True),
        ("00 3C 00 04", 60, [], False),
    ],
)
def test_heart_rate_follows_its_flags(text, per_minute, intervals_ms, off_skin):
    report = gatt.heart_rate(packet(text))
    assert (report.per_minute, report.off_skin) == (per_minute, off_skin)
    assert [1000 * each.seconds for each in report.intervals] == pytest.approx(intervals_ms, 1e-6)


@pytest.mark.parametrize(
    ("text", "spot_check", "expected"),
    [
        ("00 62 00 D5 F2", False, (98, 72.5, False)),
        ("00 FF 07 FF 07", False, (None, 0, False)),
        ("00 FE 07 02 08", False, (None, 0, False)),
        ("05 62 00 48 00 00 00 00 00 00 80", False, (None, 0, False)),
        ("08 62 00 48 00 00 08 00", False, (None, 0, True)),
        ("03 62 00 48 00 EA 07 0C 17 FF FF FF 00 00", True, (98, 72, False)),
        ("04 62 00 48 00 00 20 00", True, (None, 0, True)),
    ],
)
def test_an_oximeter_gives_no_number_that_it_disowns(text, spot_check, expected):
    report = gatt.oximeter(packet(text), spot_check)
    assert (report.spo2, report.per_minute, report.off_skin) == expected


@pytest.mark.parametrize(
    ("text", "samples"),
    [
        ("00 T 00 64 00 00 38 FF FF", [[100], [-200]]),
        ("02 T 01 0A 00 EC FF E8 03", [[10, -20, 1000]]),
        ("02 T 00 0A EC 7F", [[10, -20, 127]]),
        (f"01 T 00 {FIRST_PPG}", [[1000, 2000, -3000, 40]]),
        (
            f"01 T 80 {FIRST_PPG} 05 01 C1 3F 08 03 02 23 72 15",
            [
                [1000, 2000, -3000, 40],
                [1001, 1998, -2985, 24],
                [1004, 1994, -2985, 25],
                [1003, 1996, -2988, 25],
            ],
        ),
    ],
)
def test_polar_frames_give_their_samples(text, samples):
    frame = pmd.frame(packet(text))
    assert (frame.stamp_ns, frame.samples.tolist()) == (STAMP_NS, samples)


def test_the_factor_applies_to_compressed_frames_alone():
    body = "0A 00 EC FF E8 03"
    kinds = (pmd.frame(packet(f"02 T {kind} {body}"), 0.5) for kind in ("01", "81", "80"))
    assert [frame.samples[0, 0] for frame in kinds] == [10, 5, 5000]


@given(st.integers(1, 16), st.integers(1, 30), st.integers(0, 2**32))
def test_delta_frames_of_any_width_are_undone(bits, count, seed):
    steps = np.random.default_rng(seed).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (count, 3))
    number = sum(int(step) % 2**bits << bits * i for i, step in enumerate(steps.flat))
    block = bytes([bits, count]) + number.to_bytes((bits * steps.size + 7) // 8, "little")
    whole = packet("02 T 81 00 00 00 00 00 00") + block
    assert pmd.frame(whole).samples[1:].tolist() == steps.cumsum(axis=0).tolist()
    assert all(pmd.frame(whole[:-cut]) is None for cut in range(1, len(block)))


def test_pulse_intervals_keep_their_doubt_and_not_their_contact():
    report = pmd.pulse_intervals(packet("03 T 00 3C 20 03 0A 00 05 3C E8 03 0A 00 06"))
    assert report == gatt.Report(60, (gatt.Interval(0.8, True), gatt.Interval(1.0)))


def test_the_control_point_reads_and_writes_settings():
    reply = pmd_control.reply(packet("F0 01 00 00 00 00 01 82 00 01 01 0E 00"))
    assert pmd_control.settings(reply.parameters) == {0: (130,), 1: (14,)}
    start = pmd_control.request(pmd_control.START, "acc", {0: 200, 1: 16, 2: 8})
    assert start == packet("02 02 00 01 C8 00 01 01 10 00 02 01 08 00")
    assert pmd_control.factor(pmd_control.reply(packet("F0 02 02 00 00 01")).parameters) == 1
    assert pmd_control.factor(b"\5\1" + struct.pack("<f", 0.25)) == 0.25
    assert pmd_control.reply(packet("F0 03 00 00")).status == 0
    assert pmd_control.features(packet("0F 05")) == ["ecg", "acc"]
    assert pmd_control.stopped(packet("01 00 02")) == ["ecg", "acc"]


@given(st.sampled_from(["", "00 T 00", "01 T 80", "02 T 81", "03 T 00", "F0 01"]), st.binary())
def test_no_packet_breaks_a_decoder_wherever_it_is_cut(head, tail):
    whole = packet(head) + tail
    for data in (whole[:length] for length in range(len(whole) + 1)):
        for decode in (gatt.heart_rate, gatt.oximeter, pmd.pulse_intervals):
            if report := decode(data):
                assert report.per_minute >= 0 and all(each.seconds > 0 for each in report.intervals)
                assert report.spo2 is None or 0 < report.spo2 <= 100
        if frame := pmd.frame(data):
            assert len(frame.samples) and np.isfinite(frame.samples).all()
        assert (gatt.battery(data) or 0) <= 100
        assert pmd_control.reply(data) is None or data[0] == 0xF0
        assert all(pmd_control.settings(data).values())


def decoded(options, *packets):
    stream = b"".join(packed.framed(bytes.fromhex(each)) for each in packets)
    decoder = packed.parse_layout("ble:x", options).study(stream).decoder(2.0, True)
    blocks = [block for byte in stream for block in decoder.decode(bytes([byte]))]
    return np.concatenate([block.samples for block in blocks])


@pytest.mark.parametrize(
    ("options", "text", "rows"),
    [
        ({"format": "i16"}, "0100 FEFF", [[1], [-2]]),
        ({"format": "u16", "order": "big"}, "0100 FEFF", [[256], [65279]]),
        ({"format": "i24", "channels": "2", "skip": "1"}, "AA 010000 FFFFFF", [[1, -1]]),
        ({"format": "f32", "channels": "red,ir"}, "0000803F 000000C0", [[1, -2]]),
    ],
)
def test_a_prototype_is_read_by_its_layout(options, text, rows):
    assert decoded(options, text).tolist() == rows


def test_a_counter_finds_lost_and_repeated_packets_across_its_wrap():
    rows = decoded({"format": "u8", "counter": "u8"}, "FE 0102", "FE 0102", "00 0304")
    np.testing.assert_equal(rows.ravel(), [1, 2, np.nan, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("offers", "choice", "kinds"),
    [
        ("hr acc ecg", Choice(), "ecg"),
        ("hr ppi ppg acc", Choice(), "ppg"),
        ("hr ppi ppg", Choice("rr"), "ppi"),
        ("uart oximeter hr", Choice(), "hr"),
        ("uart hr", Choice("ecg"), "uart"),
        ("hr acc ecg", Choice("bcg"), "acc"),
        ("hr acc ecg", Choice(channels=["ACC", 0]), "acc ecg"),
        ("hr acc ppi ppg", Choice(channels=["all"]), "ppg acc ppi"),
    ],
)
def test_the_richest_service_is_taken_unless_flags_say_otherwise(offers, choice, kinds):
    assert choose_kinds(offers.split(), choice) == kinds.split()


@pytest.mark.parametrize(
    "choice", [Choice("ppg"), Choice("eeg"), Choice(channels=["x"]), Choice("ecg", ["hr"])]
)
def test_flags_that_do_not_fit_are_told_the_choices(choice):
    with pytest.raises(InputError, match=r"--channel ecg\|hr\|all, or --signal ecg\|rr"):
        choose_kinds(["hr", "ecg"], choice)
