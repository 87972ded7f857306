"""The Hyperion's peak stream, as bytes and from a stand-in on loopback."""

import asyncio
import logging
import socket
import struct
import threading
import time
from contextlib import closing, suppress
from itertools import pairwise

import numpy as np
import pytest
from helpers import cli, free_port, json_lines
from hypothesis import given
from hypothesis import strategies as st

from beatstream import Chunk, InputError
from beatstream.sources.channels import Choice
from beatstream.sources.hyperion.grating import Wanted
from beatstream.sources.hyperion.scans import ScanDecoder
from beatstream.sources.hyperion.stream import PeakStream
from beatstream.sources.registry import open_named
from beatstream.sources.replay import Playback
from beatstream.sources.sim.simulation import Simulation
from beatstream.sources.wire import probe

VECTOR = bytes.fromhex(
    "00000000 48000000 3800 0100 00000000 0700000000000000 00F15365 0065CD1D 0100 0100"
    + "00" * 28
    + "0000000000389840 0000000000129840"
)
ON, OFF = b"#EnablePeakDataStreaming", b"#DisablePeakDataStreaming"
NAN = np.nan


def scan(counter, *channels, hz=1000):
    counts = [len(peaks) for peaks in channels] + [0] * (16 - len(channels))
    seconds, ns = divmod(counter * 10**9 // hz, 10**9)
    content = struct.pack("<HHIQII16H", 56, 1, 0, counter, 1_700_000_000 + seconds, ns, *counts)
    content += b"".join(struct.pack("<d", nm) for peaks in channels for nm in peaks)
    return struct.pack("<BBHI", 0, 0, 0, len(content)) + content


def decoded(pieces, **wanted):
    contents = PeakStream(Wanted(**wanted)).study(b"".join(pieces))
    decoder = contents.decoder(2.0, False)
    return contents.fs, np.vstack([b.samples for p in pieces for b in decoder.decode(p)])[:, 0]


def three_gratings(i):
    return scan(i, [], [1540.0, 1550 + i * 1e-6], [1530.0])


class StandIn:
    """Sends `message(i)` for each millisecond. With `answer`, only once it is asked to."""

    def __init__(self, message, answer=None):
        self.message, self.answer, self.on = message, answer, answer is None
        self.heard, self.connections, self.stop = [], 0, threading.Event()
        self.source = f"hyperion:127.0.0.1:{self._listen(self._stream)}"
        self.enabling = f"{self.source}?enable=1&command_port={self._listen(self._obey)}"

    def _listen(self, handle):
        listening = socket.create_server(("127.0.0.1", 0))
        listening.settimeout(0.1)

        def serve():
            with listening:
                while not self.stop.is_set():
                    with suppress(OSError), listening.accept()[0] as connection:
                        handle(connection)

        threading.Thread(target=serve, daemon=True).start()
        return listening.getsockname()[1]

    def _stream(self, connection):
        self.connections += 1
        began, sent = time.monotonic(), 0
        while not self.stop.wait(0.005):
            first, sent = sent, int(1000 * (time.monotonic() - began))
            for i in range(first, sent if self.on else 0):
                connection.sendall(self.message(i))

    def _obey(self, connection):
        with connection.makefile("rb") as file:
            _, length, _ = struct.unpack("<HHI", file.read(8))
            self.heard.append(file.read(length))
        self.on = self.heard[-1] == ON
        connection.sendall(self.answer)


def reply(status=0, text=b""):
    return struct.pack("<BBHI", status, 0, len(text), 0) + text


@pytest.fixture
def stand_in():
    started = []

    def start(message=three_gratings, answer=None):
        started.append(StandIn(message, answer))
        return started[-1]

    yield start
    for server in started:
        server.stop.set()


def read(text, enough=lambda nm: len(nm) > 500):
    async def gather(source):
        nm = np.empty(0)
        async for item in source:
            if isinstance(item, Chunk) and enough(nm := np.append(nm, item.samples)):
                return nm

    with closing(open_named(text, Choice(), Playback(duration=60))) as source:
        return source.streams[0], asyncio.run(gather(source))


def test_the_known_scan():
    [found] = ScanDecoder().decode(VECTOR)
    assert (found.counter, found.time_ns) == (7, 1_700_000_000_500_000_000)
    assert [found.peaks(channel) for channel in (1, 2, 3, 17)] == [[1550.0], [1540.5], [], []]


@given(st.lists(st.integers(0, 3000)), st.binary(max_size=100))
def test_any_split_gives_the_same_rows(cuts, garbage):
    data = b"".join(three_gratings(i) for i in range(30) if i != 9) + garbage
    edges = [0, *sorted(cuts), len(data)]
    _, nm = decoded([data[a:b] for a, b in pairwise(edges)], nm=1550)
    np.testing.assert_array_equal(nm, [NAN if i == 9 else 1550 + i * 1e-6 for i in range(30)])


@pytest.mark.parametrize(
    "garbage",
    [b"\xff" * 8, bytes(8), b"\0\0\0\0\xff\xff\xff\x7f", b"\1" + VECTOR[1:], VECTOR[:30]],
)
def test_nothing_after_garbage_is_believed(garbage):
    decoder = ScanDecoder()
    assert len(decoder.decode(VECTOR + garbage + VECTOR)) == 1
    assert decoder.broken and not decoder.decode(VECTOR)


@pytest.mark.parametrize(
    ("peaks", "expected"),
    [
        ([[1549.8, 1550], [1550], [1549.8, 1550]], [1550, 1550, 1550]),
        ([[1550, 1550.2], [1550.2], [], [NAN], [1550, 1550.2]], [1550, NAN, NAN, NAN, 1550]),
        ([[1550, 1550.2], [1550], [1550.2], [1550]], [1550, 1550, NAN, 1550]),
        ([[1550.2], [1550, 1550.2]], [NAN, 1550]),
        ([[1550], [1551], [1550.1]], [1550, NAN, 1550.1]),
    ],
)
def test_vanishing_peaks_do_not_shift_the_grating(peaks, expected):
    _, nm = decoded([scan(i, row) for i, row in enumerate(peaks)], nm=1550)
    np.testing.assert_array_equal(nm, expected)


def test_of_like_gratings_the_first_channel_is_taken():
    _, nm = decoded([scan(0, [1540], [1550.1], [1550])], nm=1550)
    assert nm.tolist() == [1550.1]


def test_drift_is_followed_but_not_a_neighbour_through_the_empty_place():
    own = 1550 + np.arange(2000) / 1000
    scans = [scan(i, [nm - 0.3, nm] if i < 1000 else [nm - 0.3]) for i, nm in enumerate(own)]
    _, nm = decoded([scan(0, [1550.0]), *scans[1:]], channel=1)
    np.testing.assert_array_equal(nm, [*own[:1000], *[NAN] * 1000])


@pytest.mark.parametrize(("hz", "divider"), [(5000, 1), (5000, 4), (1000, 100)])
def test_the_rate_and_the_lost_scans_of_a_divided_stream(hz, divider):
    lost = [1, 20, 21, 22]
    fs, nm = decoded([scan(i * divider, [1550], hz=hz) for i in range(50) if i not in lost])
    assert (fs, len(nm), np.flatnonzero(np.isnan(nm)).tolist()) == (hz / divider, 50, lost)


@pytest.mark.parametrize(
    ("query", "expected"), [("", 1540), ("?channel=3", 1530), ("?wavelength=1550.2", 1550)]
)
def test_the_choice_of_grating(stand_in, caplog, query, expected):
    server = stand_in()
    with caplog.at_level(logging.INFO, "beatstream"):
        stream, nm = read(server.source + query)
    assert (stream.signal, stream.fs, stream.channels) == ("resp", 1000, ("fbg_nm",))
    assert np.nanmedian(nm) == pytest.approx(expected, abs=0.01)
    assert f"nm={expected}.00; the other gratings are channel=" in caplog.text


@pytest.mark.parametrize("fault", ["garbage", "restart"])
def test_it_reconnects_and_enables_again(stand_in, fault):
    def message(i):
        if server.connections == 1 and i == 1500:
            if fault == "restart":
                server.on = False
                raise OSError
            return b"\xff" * 11
        return scan(i, [1550.0 if server.connections == 1 else 1550.1])

    server = stand_in(message, reply())
    _, nm = read(server.enabling, lambda nm: 1550.1 in nm)
    assert np.isnan(nm[np.flatnonzero(nm == 1550.0)[-1] + 1])
    assert server.heard == [ON, ON, OFF]


@pytest.mark.parametrize(
    ("message", "answer", "source", "line", "heard"),
    [
        (three_gratings, reply(), "{source}", r"sends nothing; add \?enable=1", []),
        (lambda i: b"", reply(), "{enabling}", "though streaming is on", [ON, OFF]),
        (three_gratings, reply(1, b"no\n"), "{enabling}", "refused #Enable.*without", [ON]),
        (three_gratings, b"\xff" * 8, "{enabling}", "no answer.*command_port", [ON, OFF]),
        (three_gratings, None, "{source}?enable=1&command_port={free}", "port .*no connection", []),
        (lambda i: b"1,2,3\r\n", None, "{source}", "other than peak data; check", []),
        (scan, None, "{source}", "finds no peaks; check the fibre", []),
        (lambda i: b"" if i else VECTOR, None, "{source}", "too few scans", []),
        (three_gratings, None, "{source}?nm=1545", "0.5 nm of 1545 nm; .*channel=2&nm=1540", []),
        (three_gratings, None, "{source}?channel=1", "no grating on channel 1; choose", []),
        (scan, None, "hyperion:127.0.0.1:{free}", "cannot open .*no connection", []),
        (scan, None, "hyperion:", "no address", []),
        (scan, None, "hyperion:127.0.0.1:99999", "no address", []),
        (scan, None, "{source}?channel=0", "channel must be", []),
        (scan, None, "{source}?nm=nan", "nm must be", []),
        (scan, None, "{source}?tolerance=0", "tolerance must be", []),
        (scan, None, "{source}?enable=yes", "enable must be 0 or 1", []),
        (scan, None, "{source}?nm=1550&wavelength=1550", "give one of them", []),
        (scan, None, "{source}?peak=1", "no option 'peak'", []),
    ],
)
def test_each_error_is_one_line(stand_in, monkeypatch, message, answer, source, line, heard):
    monkeypatch.setattr(probe, "_GIVE_UP_S", 0.7)
    server = stand_in(message, answer)
    with pytest.raises(InputError, match=line) as raised:
        read(source.format(**vars(server), free=free_port()))
    assert "\n" not in str(raised.value)
    assert server.heard == heard


def test_a_mask_at_1_khz_gives_its_breathing_rate(stand_in):
    nm = Simulation("sim:resp?rate=40", 1000).samples(120).ravel()
    server = stand_in(lambda i: scan(i, [1540.0, nm[i]] if i % 700 else [nm[i]]))
    done = cli("run", f"{server.source}?nm=1550", "--duration", 15, "--ui", "none", "--jsonl", "-")
    assert done.returncode == 0, done.stderr
    last = [event for event in json_lines(done.stdout) if event["type"] == "rate"][-1]
    assert (last["kind"], last["per_minute"]) == ("breath", pytest.approx(40, abs=3))
