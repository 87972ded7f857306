"""WFDB records of several rates, on disk and from a stand-in for PhysioNet on loopback."""

import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import wfdb
from binary_files import column
from helpers import free_port
from scipy.io import savemat

from beatstream import InputError
from beatstream.sources.base import Stream
from beatstream.sources.files import physionet
from beatstream.sources.files.labels import find_labels
from beatstream.sources.registry import open_recording

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (50_000, 4)).astype("<i2")
FAST = COUNTS[:, :3].ravel()
HEADER = "100 2 120 50000\n100.dat 16x3 1 16 0 0 0 0 II\n100.dat 16 1 16 0 0 0 0 RESP\n"


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "files/db/1.0.2").mkdir(parents=True)
    (folder / "100.hea").write_text(HEADER)
    COUNTS.tofile(folder / "100.dat")
    return folder


@pytest.fixture
def site(tmp_path, folder, monkeypatch):
    (tmp_path / "content").mkdir()
    (tmp_path / "content/db").write_text("<p>Published: 2005. Version: 1.0.2</p>")
    site = SimpleNamespace(sent=0, status=None)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = tmp_path / self.path.strip("/")
            if site.status or not path.is_file():
                return self.send_error(site.status or 404)
            whole = data = path.read_bytes()
            span = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
            self.send_response(206 if span else 200)
            if span:
                first = int(span[1])
                data = whole[first : int(span[2] or len(whole)) + 1]
                last = first + len(data) - 1
                self.send_header("Content-Range", f"bytes {first}-{last}/{len(whole)}")
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            site.sent += len(data)
            self.wfile.write(data)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        point_at(monkeypatch, server.server_port)
        yield site
        server.shutdown()


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    look_up = socket.getaddrinfo

    def guarded(host, *rest, **named):
        assert host == "127.0.0.1"
        return look_up(host, *rest, **named)

    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(socket, "getaddrinfo", guarded)


def point_at(monkeypatch, port):
    monkeypatch.setenv("BEATSTREAM_PHYSIONET", f"http://127.0.0.1:{port}/files")


def test_each_signal_of_a_record_keeps_its_own_rate(folder):
    assert open_recording(str(folder / "100")).rates == [360, 120]
    assert column(folder / "100", 0, 7, 140_000).tolist() == FAST[7:140_000].tolist()
    assert column(folder / "100", 1).tolist() == COUNTS[:, 3].tolist()


def test_a_header_that_claims_a_billion_signals_is_refused(folder):
    (folder / "100.hea").write_text("# note\n100 1000000000 360\n")
    with pytest.raises(InputError, match="claims 1,000,000,000 signals"):
        open_recording(str(folder / "100"))


def test_a_mat_file_that_a_header_describes_takes_its_rate_from_it(tmp_path):
    savemat(tmp_path / "A1.mat", {"val": FAST[None, :900]}, format="4")
    (tmp_path / "A1.hea").write_text("A1 1 300 900\nA1.mat 16+24 1 16 0 0 0 0 ECG\n")
    assert open_recording(str(tmp_path / "A1.mat")).fs == 300
    assert column(tmp_path / "A1.mat").tolist() == FAST[:900].tolist()


@pytest.mark.parametrize("address", ["db/100", "db/1.0.2/100.hea", "mirror/100"])
def test_only_the_part_that_is_played_is_fetched(site, folder, address):
    (folder.parent.parent / "mirror").symlink_to(folder)
    assert (
        column(f"physionet:{address}", 0, 90_001, 91_000).tolist() == FAST[90_001:91_000].tolist()
    )
    assert site.sent < COUNTS.nbytes / 50


def test_labels_are_fetched_if_there_are_any(site, folder):
    found = Path("physionet:db/100"), open_recording("physionet:db/100"), Stream("ecg", 360)
    assert find_labels(*found) is None
    wfdb.wrann("100", "atr", np.array([60, 90, 180]), ["N", "+", "V"], write_dir=str(folder))
    assert find_labels(*found).times.tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("address", "status", "message"),
    [
        ("db/999", None, "there is no record physionet:db/999"),
        ("other/100", None, "there is no record"),
        ("db/../100", None, "names no record"),
        ("db", None, "such as physionet:mitdb/100"),
        ("db/100", 403, "not open to all"),
        ("db/100", 503, "answered with error 503"),
    ],
)
def test_a_record_that_cannot_be_had_gets_one_line(site, address, status, message):
    site.status = status
    with pytest.raises(InputError, match=message):
        open_recording(f"physionet:{address}")


def test_a_server_that_fails_during_a_replay_gets_one_line(site):
    recording = open_recording("physionet:db/100")
    site.status = 500
    with pytest.raises(InputError, match="answered with error 500"):
        next(recording.read([0], 0, None))


def test_a_server_that_is_absent_or_silent_gets_one_line(monkeypatch):
    point_at(monkeypatch, free_port())
    with pytest.raises(InputError, match=r"127\.0\.0\.1 cannot be reached"):
        open_recording("physionet:db/100")
    monkeypatch.setattr(physionet, "TIMEOUT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        point_at(monkeypatch, silent.getsockname()[1])
        with pytest.raises(InputError, match=r"did not answer in 0\.2 s"):
            open_recording("physionet:db/100")
