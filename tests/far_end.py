"""A device at the far end of a pty, as a process of its own, and the bytes that devices send.

    python far_end.py FOLDER KIND FS

plays the rows of FOLDER/rows.npy by the clock, behind the link FOLDER/port. It takes the orders
plug, unplug, mute and speak on standard input, and writes what it is sent to FOLDER/heard.
"""

import json
import os
import select
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

BANNER = b"\xff\xfe12\r\nets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET)\r\nload:0x3fff0018\r\n"


def ximu_frame(header, payload):
    body = bytes([header, *payload])
    bits = "".join(f"{byte:08b}" for byte in (*body, sum(body) % 256))
    groups = [int(bits[i : i + 7].ljust(7, "0"), 2) for i in range(0, len(bits), 7)]
    return bytes([*groups[:-1], groups[-1] | 0x80])


def ximu_sample(row):
    return ximu_frame(9, struct.pack(">9h", 1, 2, 3, *(round(2048 * g) for g in row), 4, 5, 6))


def ximu_clock(second):
    return ximu_frame(5, bytes.fromhex(f"24 01 31 12 {second // 60:02} {second % 60:02}"))


def ximu_stream(rows, fs, lost=()):
    return b"".join(
        (b"" if i % fs else ximu_clock(i // fs)) + (b"" if i in lost else ximu_sample(row))
        for i, row in enumerate(rows)
    )


def ximu3_sample(microseconds, row, binary=True):
    if not binary:
        return f"I,{microseconds},1.0,2.0,3.0,{','.join(f'{g:.4f}' for g in row)}\r\n".encode()
    plain = struct.pack("<BQ6f", 0xC9, microseconds, 1, 2, 3, *row)
    return plain.replace(b"\xdb", b"\xdb\xdd").replace(b"\n", b"\xdb\xdc") + b"\n"


class Player:
    """Of the kinds lines, waiting (for a key), garbled, ximu, deaf-ximu and ximu3."""

    def __init__(self, kind, fs, rows):
        self.kind, self.fs, self.rows = kind, fs, rows
        self.began, self.count = time.monotonic(), 0

    def due(self):
        first, self.count = self.count, int((time.monotonic() - self.began) * self.fs)
        return b"".join(map(self.message, range(first, self.count)))

    def message(self, i):
        row = self.rows[i % len(self.rows)]
        if self.kind == "ximu3":
            return ximu3_sample(round(1e6 * i / self.fs), row)
        if self.kind.endswith("ximu"):
            return ximu_sample(row)
        if self.kind == "lines":
            return b"!\r\n" if np.isnan(row) else b"%.10g\r\n" % row
        return b"\x80\xf8\x00x\xfe" if self.kind == "garbled" else b""

    def answer(self, heard):
        if self.kind == "waiting":
            self.kind = "lines"
        elif self.kind == "ximu":
            for code in range(1, 11):
                if ximu_frame(3, [0, 69, 0, code]) in heard:
                    self.set_rate(2 ** (code - 1))
            if ximu_frame(2, [0, 69]) in heard:
                return ximu_frame(3, [0, 69, 0, int(self.fs).bit_length()])
        elif self.kind == "ximu3":
            key = "inertial_message_rate_divisor"
            for command in map(json.loads, heard.splitlines()):
                if command.get(key):
                    self.set_rate(400 / command[key])
            return json.dumps({key: round(400 / self.fs)}).encode() + b"\n"
        return b""

    def set_rate(self, fs):
        self.fs, self.count = fs, int((time.monotonic() - self.began) * fs)


def plug(link):
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    link.symlink_to(os.ttyname(slave))
    os.close(slave)
    os.set_blocking(master, False)
    return master


def play(folder, kind, fs):
    player, link = Player(kind, fs, np.load(folder / "rows.npy")), folder / "port"
    master, muted, unsent = plug(link), False, b""
    print(player.began, flush=True)
    while True:
        if select.select([0], [], [], 0.002)[0]:
            order = os.read(0, 100).strip()
            if not order:
                return
            muted = order == b"mute"
            if order == b"unplug":
                link.unlink()
                master = os.close(master)
            elif order == b"plug":
                master, unsent = plug(link), BANNER
        due = player.due()
        if master is None or muted:
            continue
        try:
            heard = os.read(master, 1000)
            with (folder / "heard").open("ab") as file:
                file.write(heard)
            due += player.answer(heard)
        except BlockingIOError:
            pass
        except OSError:  # nobody has the port open
            continue
        unsent += due
        if unsent and select.select([], [master], [], 0)[1]:
            unsent = unsent[os.write(master, unsent) :]


class FarEnd:
    def __init__(self, folder, kind, fs, rows):
        np.save(folder / "rows.npy", rows)
        self.port, self.heard = folder / "port", folder / "heard"
        self.heard.touch()
        command = [sys.executable, __file__, folder, kind, str(fs)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.began = float(self._process.stdout.readline())
        """When it took its first row, by `time.monotonic()`."""

    def order(self, word):
        os.write(self._process.stdin.fileno(), word.encode())

    def close(self):
        with self._process:
            self._process.kill()


if __name__ == "__main__":
    play(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3]))
