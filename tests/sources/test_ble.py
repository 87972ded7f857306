"""Unpatched bleak, over a private D-Bus, against stand-ins for BlueZ and the sensors."""

import asyncio
import itertools
import logging
import signal
import struct
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from airwaves import events_of
from bluez import (
    ACC,
    ECG,
    HEART_RATE,
    OXIMETER,
    PPG,
    PPI,
    UART,
    BlueZ,
    Polar,
    Sensor,
    heart_packet,
)
from brokers import Subscriber
from helpers import of_type, program, until

from beatstream.sources import reconnect
from beatstream.sources.base import Chunk, Connection, Measurement
from beatstream.sources.ble import radio, receiver, services
from beatstream.sources.ble.address import open_ble
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.ui import devices

NUMBERS = np.arange(10**6)
OWN = "0000ffe1-0000-1000-8000-00805f9b34fb"


@pytest.fixture
def bluez(monkeypatch):
    monkeypatch.setattr(radio, "TWIN_S", 0.05)
    monkeypatch.setattr(reconnect, "_LONGEST_WAIT_S", 0.001)
    with (
        tempfile.TemporaryDirectory() as folder,  # short, as the path of a socket must be
        closing(BlueZ(program("dbus-daemon", "dbus"), folder)) as fake,
    ):
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", fake.address)
        yield fake


def every(seconds, *packets):
    return lambda _: ((seconds, packet) for packet in itertools.cycle(packets))


def strap(name="Strap", **more):
    return Sensor(name, streams={HEART_RATE: every(0.25, heart_packet(240, 0.25))}, **more)


def h10(**more):
    waves = {ECG: (130, 130, NUMBERS), ACC: (200, 200, np.ones((9, 3)))}
    return Polar(waves, streams=strap().streams, **more)


def items_of(text, enough, **flags):
    """What a source gives until it is `enough`, which is asked with each item."""

    async def collect(source):
        items = []
        async for item in source:
            items.append(item)
            if enough(items):
                return items

    with closing(open_ble(text, Choice(**flags), None)) as source:
        return asyncio.run(collect(source))


def rows(items, name=None):
    chunks = (item for item in items if isinstance(item, Chunk))
    mine = [chunk.samples for chunk in chunks if name in (None, chunk.stream.name)]
    return np.concatenate(mine) if mine else np.empty((0, 1))


def links(items):
    return [item.connected for item in items if isinstance(item, Connection)]


def refusal(text, **flags):
    with pytest.raises(InputError) as caught:
        open_ble(text, Choice(**flags), None).close()
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_an_h10_gives_its_ecg_on_one_connection_and_is_stopped_at_the_end(bluez):
    sensor = bluez.add(h10(battery=80))
    events = events_of("ble:polar h10", duration=1)
    assert [(rate.stream, round(rate.t)) for rate in of_type(events, "rate")] == [("ecg", 1)]
    assert [level.percent for level in of_type(events, "battery")] == [80]
    assert [each.hex(" ") for each in sensor.written] == [
        "01 00",
        "02 00 00 01 82 00 01 01 0e 00",
        "03 00",
    ]
    assert (sensor.connections, sensor.connected) == (1, False)


def test_several_streams_run_at_once_though_one_was_left_running(bluez):
    sensor = bluez.add(h10())
    sensor.running.add(ECG)

    def enough(items):
        return len(rows(items, "bcg")) > 50 and rows(items, "rr").any()

    items = items_of(f"ble:{sensor.address.lower()}", enough, channels=["all"])
    assert list(dict.fromkeys(item.stream.signal for item in items)) == ["ecg", "bcg", "rr"]
    assert set(np.diff(rows(items, "ecg").ravel())) == {1} and (rows(items, "bcg") == 1).all()
    assert not sensor.running


@pytest.mark.parametrize(("refusals", "columns"), [({}, 6), ({ACC: 12}, 3)])
def test_a_verity_gives_its_true_rate_and_its_motion_if_it_will(bluez, refusals, columns):
    waves = {PPG: (135, 55, np.ones((9, 4))), ACC: (52, 52, np.ones((9, 3))), PPI: []}
    sensor = bluez.add(Polar(waves, name="Polar Sense"))
    sensor.refusals = refusals
    items = items_of("ble:Sense", lambda items: len(rows(items)))
    assert items[0].stream.fs == 55 and rows(items).shape[1] == columns and not sensor.running


def test_pulse_intervals_start_without_settings(bluez):
    batch = bytes([PPI, *bytes(9)]) + struct.pack("<BHHB", 200, 300, 10, 0)
    sensor = bluez.add(Polar({PPI: [(0.4, batch)]}))
    items = items_of("ble:Polar", lambda items: rows(items)[:, 2].any())
    assert rows(items)[:, 2].max() == 0.3 and sensor.written == [b"\2\3", b"\3\3"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_streams(bluez, launch, number):
    sensor = bluez.add(h10())
    process = launch("run", f"ble:{sensor.address}", "--ui", "none", "--jsonl", "-")
    assert '"link"' in process.stdout.readline() and sensor.running
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 0
    assert not sensor.running and not sensor.connected


def test_a_hundred_link_losses_are_all_recovered_with_nothing_left_over(bluez):
    sensor = bluez.add(h10(frame_s=0.016, frames_per_link=2))
    open_files = []

    def enough(items):
        if isinstance(items[-1], Connection):
            open_files.append(len(list(Path("/proc/self/fd").iterdir())))
        return len(open_files) > 201

    items = items_of("ble:H10", enough)
    numbers = rows(items)[np.isfinite(rows(items))]
    assert links(items) == [True, False] * 101 and sensor.connections >= 101
    assert (np.diff(numbers) > 0).all() and len(numbers) > 101
    assert max(open_files[-20:]) <= max(open_files[:20]) + 2


def test_each_packet_counts_once_after_reconnecting(bluez):
    def once(connection):
        return [(0.2, heart_packet(200, 0.25 + connection / 64)), (0.1, None)]

    bluez.add(Sensor("Strap", streams={HEART_RATE: once}))
    intervals = rows(items_of("ble:Strap", lambda items: len(links(items)) > 12))[:, 2]
    assert intervals[intervals > 0].tolist() == [0.25 + n / 64 for n in range(1, 7)]


def test_a_strap_that_is_out_of_range_is_waited_for_and_its_twin_is_not_taken(bluez, monkeypatch):
    sensor, twin = bluez.add(strap()), bluez.add(strap(address="AA:BB:CC:DD:EE:02"))
    twin.in_range = False

    def enough(items):
        if links(items) == [True] and sensor.in_range:
            monkeypatch.setattr(radio, "SEARCH_S", 0.1)
            sensor.in_range, twin.in_range = False, True
            bluez.call(sensor.hang_up)
        elif np.isnan(rows(items)[:, 0]).sum() > 12:
            sensor.in_range = True
        return links(items) == [True, False, True]

    items_of("ble:Strap", enough)
    assert (sensor.connections, twin.connections) == (2, 0)


def test_the_rate_of_a_strap_that_has_gone_is_cleared_and_not_retained(bluez, mosquitto):
    def then_gone(_):
        yield from [(0.1, heart_packet(64))] * 12
        sensor.in_range = False
        yield 0, None

    sensor = bluez.add(Sensor("Strap", streams={HEART_RATE: then_gone}))
    with Subscriber(mosquitto.start().port) as early:
        events_of("ble:Strap", duration=3, mqtt=mosquitto.url)
        until(lambda: len(early.events("rate")) == 3)
    assert [rate["per_minute"] for rate in early.events("rate")][::2] == [64, None]
    with Subscriber(mosquitto.port) as late:
        until(late.states)
    assert not late.events("rate")


def test_a_device_that_goes_silent_is_connected_afresh(bluez, monkeypatch):
    hasty = receiver.REPORTERS["hr"]._replace(patience_s=0.1)
    monkeypatch.setitem(receiver.REPORTERS, "hr", hasty)
    monkeypatch.setattr(services, "_GRACE_S", 0)
    bluez.add(Sensor("Strap", streams={HEART_RATE: lambda _: [(0, heart_packet(60))]}))
    items = items_of("ble:Strap", lambda items: len(links(items)) == 3)
    reasons = [item.reason for item in items if isinstance(item, Connection)]
    assert reasons == [None, "it has gone silent", None]


def test_a_device_with_both_services_gives_spo2_too(bluez):
    streams = strap().streams | {OXIMETER: every(0.1, bytes.fromhex("00 62 00 D5 F2"))}
    bluez.add(Sensor("Clip", streams=streams))
    items = items_of("ble:Clip", lambda items: rows(items)[:, 1].any())
    assert {item.percent for item in items if isinstance(item, Measurement)} == {98}
    assert rows(items)[:, 1].max() == 240


def test_nordic_uart_carries_the_lines_of_a_board_through_a_link_loss(bluez):
    def lines(connection):
        text = "".join(f"ecg:{n}\n" for n in range(10000, 20000)).encode()
        packets = [(0.01, text[at : at + 25]) for at in range(0, len(text), 25)]
        return [*packets[:160], (0, None)] if connection == 1 else packets

    sensor = bluez.add(Sensor("Board", streams={UART: lines}, battery=55))
    items = items_of("ble:Board?send=go", lambda items: len(links(items)) == 3, fs=250)
    samples = rows(items)[np.isfinite(rows(items))]
    assert items[0].stream.signal == "ecg" and len(samples) > 300
    assert set(np.diff(samples[:300])) == {1} and until(lambda: sensor.written == [b"go"] * 2)
    assert {item.percent for item in items if isinstance(item, Measurement)} == {55}


def test_a_prototype_is_read_from_its_own_characteristic(bluez):
    def packets(_):
        return ((0.04, np.arange(n, n + 10, dtype=">i2").tobytes()) for n in range(-50, 9999, 10))

    bluez.add(Sensor("Proto", streams={OWN: packets}))
    text = "ble:Proto?char=FFE1&format=i16&order=big"
    items = items_of(text, lambda items: len(rows(items)) >= 100, signal="ecg", fs=250)
    assert rows(items)[:100].ravel().tolist() == list(range(-50, 50))


def test_no_bluetooth_is_told_with_its_fix(bluez, monkeypatch, tmp_path):
    bluez.powered = False
    assert "Bluetooth is off; turn it on" in refusal("ble:Polar")
    bluez.has_adapter = False
    assert "no Bluetooth LE adapter; plug one in" in refusal("ble:Polar")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")
    assert "start the service" in refusal("ble:Polar")


def test_a_name_must_fit_one_device(bluez, monkeypatch):
    monkeypatch.setattr(radio, "SEARCH_S", 0.3)
    names = ["Strap 1", "Strap 12", "Strap 2"]
    sensors = [
        bluez.add(strap(name, address=f"AA:BB:CC:DD:EE:0{i}")) for i, name in enumerate(names)
    ]
    for text, cause in [("ble:Polar", "no such device"), ("ble:strap", "3 devices have that name")]:
        line = refusal(text)
        assert cause in line and all(
            f"ble:{each.address} ({each.name})" in line for each in sensors
        )
    open_ble("ble:Strap 1", Choice(), None).close()
    assert [each.connections for each in sensors] == [1, 0, 0]


def test_a_refused_stream_says_why_and_leaves_nothing_running(bluez):
    sensor = bluez.add(h10())
    sensor.refusals[ACC] = 13
    line = refusal("ble:H10", channels=["ecg", "acc"])
    assert "it is charging (status 13); take it off the charger" in line
    assert not sensor.running and not sensor.connected
    assert "--channel ecg|hr|acc|all" in refusal("ble:H10", signal="ppg")


def test_a_device_without_a_heart_service_is_told_its_characteristics(bluez):
    bluez.add(Sensor("Proto", streams={OWN: every(1, b"")}))
    assert f"?char=UUID&format=i16, with one of {OWN}" in refusal("ble:Proto")


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("ble:", "name a device"),
        ("ble:x?char=zz", "must be a UUID"),
        ("ble:x?format=i12", "one of i8, u8"),
        ("ble:x?skip=2", "need format="),
        ("ble:x?format=i16&channels=0", "from 1 to 32"),
        ("ble:x?baud=1", "choose from char"),
    ],
)
def test_wrong_options_are_refused_before_any_scan(bluez, text, fix):
    assert fix in refusal(text)


def test_devices_lists_the_source_that_reads_each_sensor(bluez, monkeypatch, capsys, caplog):
    monkeypatch.setattr(radio, "LIST_S", 0.3)
    monkeypatch.setattr(devices, "ports", list)
    for i, name in enumerate(["Polar H10 1A", "Twin", "Twin", "Who?\x1b"]):
        bluez.add(strap(name, address=f"AA:BB:CC:DD:EE:0{i}"))
    bluez.add(Sensor("", "AA:BB:CC:DD:EE:09"))
    devices.print_devices()
    assert capsys.readouterr().out.splitlines() == [
        "ble:Polar H10 1A       AA:BB:CC:DD:EE:00, heart rate, -60 dBm",
        "ble:AA:BB:CC:DD:EE:01  Twin, heart rate, -60 dBm",
        "ble:AA:BB:CC:DD:EE:02  Twin, heart rate, -60 dBm",
        "ble:AA:BB:CC:DD:EE:03  Who? , heart rate, -60 dBm",
    ]
    bluez.has_adapter = False
    with caplog.at_level(logging.INFO, "beatstream"):
        devices.print_devices()
    assert "no Bluetooth LE adapter" in caplog.text + capsys.readouterr().err
