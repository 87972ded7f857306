"""Serial ports, sockets and standard input, for real."""

import asyncio
import errno
import logging
import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import aclosing, closing, suppress
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from far_end import FarEnd, Player, ximu_frame
from helpers import COMMAND, beat_times, ecg, environment, free_port, json_lines, of_type, watch

import beatstream
from beatstream import Chunk, InputError
from beatstream.sources.channels import Choice
from beatstream.sources.registry import open_named
from beatstream.sources.replay import Playback
from beatstream.sources.wire import probe, reader, serial_port, tcp
from beatstream.ui.devices import print_devices

RAMP = np.arange(200_000.0)
AXES = np.column_stack([np.arange(4096) / 2048] * 3)


@pytest.fixture
def far_end(tmp_path):
    if not hasattr(os, "openpty"):
        pytest.skip("needs a pty")
    started = []

    def start(kind, fs, rows=RAMP):
        started.append(FarEnd(tmp_path, kind, fs, rows))
        return started[-1]

    yield start
    for device in started:
        device.close()


@pytest.fixture
def server():
    """Starts a device on loopback that hangs up after each `seconds`, and gives its address."""
    stop = threading.Event()

    def serve(listening, player, seconds):
        with listening:
            while not stop.is_set():
                with suppress(OSError), listening.accept()[0] as connection:
                    player.due()
                    end = time.monotonic() + seconds
                    while time.monotonic() < end and not stop.wait(0.005):
                        connection.sendall(player.due())

    def start(kind, fs, rows, seconds=1000):
        listening = socket.create_server(("127.0.0.1", 0))
        listening.settimeout(0.1)
        threading.Thread(target=serve, args=(listening, Player(kind, fs, rows), seconds)).start()
        return f"127.0.0.1:{listening.getsockname()[1]}"

    yield start
    stop.set()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(probe, "_GIVE_UP_S", 0.7)


def read(text, seconds=1, signal="ecg", fs=None):
    """The stream, and its first column as the pipeline would get it."""

    async def chunks(source):
        return [item async for item in source if isinstance(item, Chunk)]

    with closing(open_named(text, Choice(signal, fs=fs), Playback(duration=seconds))) as source:
        return source.streams[0], np.vstack([c.samples for c in asyncio.run(chunks(source))])[:, 0]


def follow(text, react, **flags):
    """The events until `react` returns True for those so far."""

    async def run():
        seen = []
        async with aclosing(beatstream.stream(text, signal="ecg", **flags)) as events:
            async for event in events:
                seen.append(event)
                if react(seen):
                    break
        return seen

    return asyncio.run(run())


def test_the_rate_is_measured_and_no_sample_is_lost_meanwhile(far_end, caplog):
    caplog.set_level(logging.INFO)
    device = far_end("waiting", 190)
    stream, samples = read(f"serial:{device.port}?baud=9600&send=x", 3.5)
    assert stream.fs == pytest.approx(190, rel=0.02)
    assert "measured" in caplog.text
    assert set(np.diff(samples)) == {1}
    assert device.heard.read_bytes() == b"x"


def test_a_wrong_fs_is_warned_of_and_gives_no_false_gaps(far_end, caplog):
    _, samples = read(f"serial:{far_end('lines', 250).port}", 2, fs=500)
    assert "not 500" in caplog.text
    assert set(np.diff(samples)) == {1}


def test_a_stalled_reader_catches_up_in_blocks_without_a_gap(far_end, monkeypatch):
    reads, real = [], serial_port.SerialPort.read

    def stalling(port):
        if len(reads) == 80:
            time.sleep(2)
        reads.append(real(port))
        return reads[-1]

    monkeypatch.setattr(serial_port.SerialPort, "read", stalling)
    _, samples = read(f"serial:{far_end('lines', 2000).port}", 5, fs=2000)
    assert set(np.diff(samples)) == {1}
    assert 80 < len(reads) < len(samples) / 10


@pytest.mark.parametrize(("away", "back"), [("unplug", "plug"), ("mute", "speak")])
def test_a_device_that_goes_and_comes_back_resumes_on_a_true_axis(far_end, away, back):
    device, orders = far_end("lines", 250, ecg("rate=30&hrv=0")[0]), [away, back]

    def react(events):
        status = getattr(events[-1], "status", None)
        links = of_type(events, "link")
        missed = status == "no_data" and not links[-1].connected
        if orders and (events[-1].type == "beat" if orders[0] == away else missed):
            device.order(orders.pop(0))
        gaps = of_type(events, "gap")
        return gaps and beat_times(events)[-1] > gaps[-1].t + gaps[-1].duration + 0.5

    events = follow(f"serial:{device.port}", react, fs=250)
    assert [link.connected for link in of_type(events, "link")] == [True, False, True]
    first, *_, last = of_type(events, "beat")
    assert (last.t - first.t + 1) % 2 == pytest.approx(1, abs=0.15)


def test_lead_off_is_no_contact(far_end):
    device = far_end("lines", 200, np.r_[RAMP[:300], [np.nan] * 500])
    follow(f"serial:{device.port}", lambda e: getattr(e[-1], "status", 0) == "no_contact", fs=200)


def test_a_socket_that_closes_is_connected_again(server):
    address = server("lines", 250, RAMP, seconds=2)
    events = follow(f"tcp://{address}", lambda events: events[-1].type == "gap", fs=250)
    assert [link.reason for link in of_type(events, "link")] == [
        None,
        "the device closed the connection",
        None,
    ]
    _, gone, back = of_type(events, "link")
    assert back.t > gone.t + 0.1


def test_a_socket_that_stays_open_but_dead_is_connected_again(monkeypatch):
    monkeypatch.setattr(reader, "_BOOT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as listening:
        transport = tcp.Tcp(*listening.getsockname())
        reading = reader.Reader("tcp", transport, SimpleNamespace(setup=b"", greeting=b"?"))
        with closing(reading), listening.accept()[0], listening.accept()[0] as second:
            assert second.recv(9) == b"?"


@pytest.mark.parametrize(
    ("kind", "own", "option", "fs", "heard"),
    [
        ("ximu", 128, "", 128, ximu_frame(2, [0, 69])),
        ("ximu", 64, "?rate=256", 256, ximu_frame(3, [0, 69, 0, 9]) + ximu_frame(2, [0, 69])),
        ("deaf-ximu", 128, "", pytest.approx(128, rel=0.02), ximu_frame(2, [0, 69])),
        ("ximu3", 100, "", 100, b'{"inertial_message_rate_divisor":null}\n'),
        (
            *("ximu3", 50, "?rate=200", 200),
            b'{"inertial_message_rate_divisor":2}\n{"apply":null}\n'
            b'{"inertial_message_rate_divisor":null}\n',
        ),
    ],
    ids=["read", "set", "measured", "3 read", "3 set"],
)
def test_a_ximu_is_set_only_when_asked(far_end, kind, own, option, fs, heard):
    device = far_end(kind, own, AXES)
    stream, samples = read(f"{kind.removeprefix('deaf-')}:{device.port}{option}", signal=None)
    assert (stream.signal, stream.channels, stream.fs) == ("bcg", ("acc_x", "acc_y", "acc_z"), fs)
    assert set(np.diff(samples)) == {1 / 2048}
    assert device.heard.read_bytes() == heard


@pytest.mark.parametrize("form", ["ximu3:tcp://", "ximu3://", "ximu3:"])
def test_a_ximu3_on_the_network(server, form):
    stream, samples = read(form + server("ximu3", 400, AXES), signal=None)
    assert stream.fs == 400
    assert set(np.diff(samples)) == {1 / 2048}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serial:", "name a port"),
        ("serial:{folder}/none", "there is no port .*none; plug the device in .*COM7, COM1"),
        ("serial:{folder}/file", "does not work as a serial port"),
        ("serial:{folder}/none?baud=fast", "baud must be a rate"),
        ("serial:{folder}/none?speed=1", "no option 'speed'; choose from baud, send"),
        ("ximu:{folder}/none?rate=100", "rate must be one of 64, 128, 256, 512 Hz"),
        ("ximu3:{folder}/none?rate=300", "rate must be one of 50, .*400 Hz"),
        ("tcp://127.0.0.1", "give tcp://HOST:PORT"),
        ("tcp://127.0.0.1:99999", "give tcp://HOST:PORT"),
        ("tcp://127.0.0.1:{port}", "no connection .* listening"),
        ("usb:0", "one of sim:, .*serial:"),
    ],
)
def test_a_source_that_cannot_open_names_the_fix(text, message, tmp_path, two_ports):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        read(text.format(folder=tmp_path, port=free_port()))


def test_a_busy_port_names_the_fix(far_end):
    port = str(far_end("lines", 250).port)
    with serial.Serial(port, exclusive=True), pytest.raises(InputError, match="busy; close"):
        read(f"serial:{port}")


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ((errno.EACCES, "could not open port"), "no permission to use the port; "),
        (("could not open port 'COM3': PermissionError(13, 'Access is denied.')",), "busy"),
        (("could not open port 'COM3': FileNotFoundError(2, 'Not found')",), "there is no port"),
    ],
)
def test_the_refusals_of_each_system_name_the_fix(monkeypatch, error, message):
    def refuse(port):
        raise serial.SerialException(*error)

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(InputError, match=message):
        read("serial:COM3")


@pytest.mark.parametrize(
    ("scheme", "kind", "message"),
    [
        ("serial", "garbled", r"no readable lines; check its baud rate.*\?baud="),
        ("serial", "waiting", r"sends nothing.*waits for a key, add \?send=x"),
        ("ximu", "garbled", r"no x-IMU samples.*baud"),
        ("ximu3", "garbled", r"no x-IMU3 samples.*baud"),
    ],
)
def test_a_port_without_samples_names_the_fix_and_is_let_go(
    far_end, impatient, scheme, kind, message
):
    port = str(far_end(kind, 500).port)
    with pytest.raises(InputError, match=message):
        read(f"{scheme}:{port}")
    serial.Serial(port, exclusive=True).close()


@pytest.mark.parametrize("fs", [None, 300])
def test_a_sensor_that_starts_off_the_skin_is_waited_for(far_end, fs):
    port = far_end("lines", 300, [np.nan]).port
    follow(f"serial:{port}", lambda e: getattr(e[-1], "status", 0) == "no_contact", fs=fs)


def test_ctrl_c_ends_the_wait_for_a_line(far_end, launch):
    device = far_end("garbled", 500)
    process = launch("run", f"serial:{device.port}?send=x", "--ui", "none")
    while not device.heard.read_bytes():
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[1], process.returncode) == ("", 0)


def piped(*flags, **feed):
    command = [*COMMAND, "run", "-", "--signal", "ecg", "--ui", "none", "--jsonl", "-", *flags]
    return subprocess.run(command, capture_output=True, text=True, env=environment(), **feed)


@pytest.mark.parametrize(("seconds", "as_file"), [(20, True), (1800, False)])
def test_a_file_on_standard_input_is_read_whole_at_full_speed(seconds, as_file, tmp_path):
    samples = np.round(1000 * ecg(seconds=seconds)[0]) + 2000
    (path := tmp_path / "ecg.txt").write_text("\n".join(f"{x:.0f}" for x in samples))
    with path.open() as file:
        done = piped("--fs", "250", **({"stdin": file} if as_file else {"input": file.read()}))
    assert (done.returncode, done.stderr) == (0, "")
    assert [e["t"] for e in json_lines(done.stdout)] == [e.t for e in watch(samples, 250)]


@pytest.mark.parametrize(
    ("text", "message"), [("1\n3\n2\n" * 99, "give --fs HZ"), ("", "is empty")]
)
def test_standard_input_that_cannot_be_used_is_refused(text, message):
    done = piped(input=text)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr


def on_a_pipe(**options):
    flags = ["--signal", "ecg", "--fs", "250", "--ui", "none", "--jsonl", "-"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([*COMMAND, "run", "-", *flags], **pipes, env=environment(), **options)


def test_a_paced_pipe_is_live_and_ends_with_its_writer():
    with on_a_pipe() as process:
        os.set_blocking(process.stdout.fileno(), False)
        player, out = Player("lines", 250, ecg()[0]), b""
        while b'"beat"' not in out:
            os.write(process.stdin.fileno(), player.due())
            out += process.stdout.read() or b""
            time.sleep(0.01)
        os.set_blocking(process.stdout.fileno(), True)
        events = json_lines((out + process.communicate()[0]).decode())
    assert process.returncode == 0
    assert events[0]["type"] == "link" and "time" in events[0]
    assert [e["type"] for e in events].count("rate") == player.count // 250


@pytest.fixture
def two_ports(monkeypatch):
    found = [
        SimpleNamespace(device="COM1", vid=None, description="n/a", manufacturer=None),
        SimpleNamespace(device="COM7", vid=1, description="x-IMU3", manufacturer="x-io"),
    ]
    monkeypatch.setattr(serial_port, "comports", lambda: found)


def test_devices_lists_the_text_to_use(two_ports, capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")
    print_devices()
    assert capsys.readouterr().out.splitlines() == ["ximu3:COM7   x-IMU3, x-io", "serial:COM1"]


def test_a_pipe_that_floods_and_then_stalls_rings():
    with on_a_pipe(text=True) as process:
        print(*np.round(1000 * ecg()[0]), sep="\n", file=process.stdin, flush=True)
        (alarm,) = json_lines(next(line for line in process.stdout if '"alarm"' in line))
        process.communicate()
    assert (alarm["name"], alarm["t"]) == ("signal_lost", 63)
