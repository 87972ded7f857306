"""A stand-in for BlueZ on a private bus, which unpatched bleak talks to, and sensors behind it."""

import asyncio
import itertools
import struct
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
HEART_RATE, OXIMETER, BATTERY = (
    f"0000{short}-0000-1000-8000-00805f9b34fb" for short in ("2a37", "2a5f", "2a19")
)
CONTROL, DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in "12")
UART_WRITE, UART = (f"6e40000{n}-b5a3-f393-e0a9-e50e24dcca9e" for n in "23")
ECG, PPG, ACC, PPI = range(4)
POWER_ON_NS = 599_616_000 * 10**9

_CONFIG = """<busconfig><listen>unix:path={}</listen><policy context="default">
<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>"""


def heart_packet(per_minute, *intervals_s, flags=0):
    ticks = [round(1024 * seconds) for seconds in intervals_s]
    return struct.pack(f"<BB{len(ticks)}H", flags | 16 * bool(ticks), per_minute, *ticks)


def raw_frame(kind, stamp_ns, samples):
    size, frame_type = (2, 1) if kind == ACC else (3, 0)
    values = np.asarray(samples).astype("<i4").reshape(-1, 1).view(np.uint8)[:, :size]
    return struct.pack("<BQB", kind, stamp_ns, frame_type) + values.tobytes()


class Sensor:
    """`streams` has, for each UUID, a function of the connection's number. It gives the packets,
    each after the seconds to wait for it."""

    def __init__(self, name, address="AA:BB:CC:DD:EE:01", streams=(), battery=None):
        self.name, self.address, self.streams = name, address, dict(streams)
        self.path = f"{ADAPTER}/dev_{address.replace(':', '_')}"
        self.flags = {uuid: ["notify"] for uuid in self.streams}
        self.values, self.written, self.tasks = {}, [], {}
        self.in_range, self.connected, self.connections = True, False, 0
        if battery is not None:
            self.flags[BATTERY], self.values[BATTERY] = ["read", "notify"], bytes([battery])
        if UART in self.streams:
            self.flags[UART_WRITE] = ["write"]

    def paths(self):
        return {f"{self.path}/service000c/char{13 + i:04x}": u for i, u in enumerate(self.flags)}

    def notify(self, uuid, data):
        path = next(path for path, each in self.paths().items() if each == uuid)
        self.bluez.change(path, CHARACTERISTIC, Value=Variant("ay", data))

    def subscribed(self, uuid):
        if uuid in self.streams:
            self.play(uuid, uuid, self.streams[uuid](self.connections))

    def play(self, key, uuid, packets):
        async def send():
            due = time.monotonic()
            for wait_s, data in packets:
                due += wait_s
                await asyncio.sleep(due - time.monotonic())
                if data is None:
                    return self.hang_up()
                self.notify(uuid, data)

        self.tasks[key] = asyncio.create_task(send())

    def write(self, uuid, data):
        self.written.append(data)

    def link(self, connected):
        self.connected, self.connections = connected, self.connections + connected
        state = Variant("b", connected)
        self.bluez.change(self.path, DEVICE, Connected=state, ServicesResolved=state)

    def hang_up(self):
        while self.tasks:
            self.tasks.popitem()[1].cancel()
        self.link(False)


class Polar(Sensor):
    """`waves` has, for each kind, its stated rate, its true rate and its samples. These run on
    with the wall clock, heard or not. With `frames_per_link`, it hangs up after as many."""

    def __init__(self, waves, frame_s=0.1, frames_per_link=None, name="Polar H10 1A2B3C4D", **more):
        super().__init__(name, **more)
        self.waves, self.frame_s, self.frames_per_link = waves, frame_s, frames_per_link
        self.flags |= {CONTROL: ["read", "write", "indicate"], DATA: ["notify"]}
        self.values[CONTROL] = bytes([0x0F, sum(1 << kind for kind in waves)])
        self.refusals, self.running, self.began, self.sent = {}, set(), None, 0

    def write(self, uuid, data):
        super().write(uuid, data)
        opcode, kind = data[:2]
        status, parameters = 0, b""
        if opcode == 1:
            parameters = struct.pack("<BBHBBH", 0, 1, self.waves[kind][0], 1, 1, 14)
            parameters += struct.pack("<BB3H", 2, 3, 2, 4, 8) * (kind == ACC)
        elif opcode == 2:
            status = self.refusals.get(kind, 6 * (kind in self.running))
            if not status:
                self.running.add(kind)
                self.play(kind, DATA, self.waves[PPI] if kind == PPI else self._frames(kind))
        else:
            self.running.discard(kind)
            if task := self.tasks.pop(kind, None):
                task.cancel()
        self.notify(CONTROL, bytes([0xF0, opcode, kind, status, 0]) + parameters)

    def _frames(self, kind):
        _, fs, samples = self.waves[kind]
        self.began = self.began or time.monotonic()
        rows, first = round(self.frame_s * fs), int((time.monotonic() - self.began) * fs)
        for start in itertools.islice(itertools.count(first, rows), self.frames_per_link):
            stamp_ns = POWER_ON_NS + round((start + rows - 1) / fs * 1e9)
            taken = samples[np.arange(start, start + rows) % len(samples)]
            yield rows / fs, raw_frame(kind, stamp_ns, taken)
            self.sent += rows
        yield 0, None


class BlueZ:
    """Programs reach it by `address` in DBUS_SYSTEM_BUS_ADDRESS."""

    def __init__(self, daemon, folder):
        config = Path(folder) / "bus.conf"
        config.write_text(_CONFIG.format(Path(folder) / "bus"))
        command = [daemon, f"--config-file={config}", "--nofork", "--print-address"]
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.address = self._daemon.stdout.readline().decode().strip()
        self.sensors, self.has_adapter, self.powered = [], True, True
        self._scanners = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()

    def add(self, sensor):
        sensor.bluez = self
        self.sensors.append(sensor)
        return sensor

    def call(self, action, *arguments):
        self._loop.call_soon_threadsafe(action, *arguments)

    def change(self, path, interface, **changed):
        signal = (path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as")
        self._bus.send(Message.new_signal(*signal, [interface, changed, []]))

    def close(self):
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self.call(self._loop.stop)
        self._thread.join()
        self._loop.close()
        with self._daemon:
            self._daemon.kill()

    async def _start(self):
        self._bus = await MessageBus(bus_address=self.address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")
        self._advertising = asyncio.create_task(self._advertise())

    async def _stop(self):
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()
        self._bus.disconnect()
        await asyncio.sleep(0)

    async def _advertise(self):
        while True:
            self._announce()
            await asyncio.sleep(0.05)

    def _announce(self):
        for sensor in self.sensors:
            if self._scanners and sensor.in_range and not sensor.connected:
                self.change(sensor.path, DEVICE, RSSI=Variant("n", -60))

    def _objects(self):
        adapter = {"Powered": Variant("b", self.powered), "Roles": Variant("as", ["central"])}
        objects = {ADAPTER: {"org.bluez.Adapter1": adapter}} if self.has_adapter else {}
        for sensor in self.sensors:
            service = f"{sensor.path}/service000c"
            advertised = [HEART_RATE.replace("2a37", "180d")] * (HEART_RATE in sensor.flags)
            objects[sensor.path] = {
                DEVICE: {
                    "Address": Variant("s", sensor.address),
                    "Alias": Variant("s", sensor.name or sensor.address.replace(":", "-")),
                    "Adapter": Variant("o", ADAPTER),
                    "Connected": Variant("b", sensor.connected),
                    "ServicesResolved": Variant("b", sensor.connected),
                    "UUIDs": Variant("as", advertised),
                }
            }
            about = {"UUID": Variant("s", UART), "Device": Variant("o", sensor.path)}
            objects[service] = {"org.bluez.GattService1": about}
            for path, uuid in sensor.paths().items():
                about = {"UUID": Variant("s", uuid), "Flags": Variant("as", sensor.flags[uuid])}
                objects[path] = {CHARACTERISTIC: about | {"Service": Variant("o", service)}}
        return objects

    def _answer(self, message):
        if message.message_type != MessageType.METHOD_CALL:
            return None
        member = message.member
        if member == "GetManagedObjects":
            return Message.new_method_return(message, "a{oa{sa{sv}}}", [self._objects()])
        if member == "StartDiscovery":
            self._scanners.add(message.sender)
            self._loop.call_soon(self._announce)
        elif member == "StopDiscovery":
            self._scanners.discard(message.sender)
        elif message.path != ADAPTER:
            return self._answer_for_sensor(message)
        return Message.new_method_return(message)

    def _answer_for_sensor(self, message):
        sensor = next(each for each in self.sensors if message.path.startswith(each.path))
        member, uuid = message.member, sensor.paths().get(message.path)
        if member == "Connect":
            sensor.link(True)
        elif member == "Disconnect":
            sensor.hang_up()
        elif not sensor.connected:
            return Message.new_error(message, "org.bluez.Error.Failed", "Not connected")
        elif member == "ReadValue":
            return Message.new_method_return(message, "ay", [sensor.values[uuid]])
        elif member == "WriteValue":
            self._loop.call_soon(sensor.write, uuid, bytes(message.body[0]))
        elif member == "StartNotify":
            sensor.subscribed(uuid)
        return Message.new_method_return(message)
