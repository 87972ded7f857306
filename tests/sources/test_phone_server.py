"""The phone's server on loopback, without a browser."""

import io
import json
import os
import socket
from contextlib import closing, nullcontext
from datetime import timedelta
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
import segno
import trustme
from helpers import cli, json_lines, start, until
from phones import PHONE, PhoneRun

from beatstream.sources.camera import address, certificate, qr, server
from beatstream.sources.camera.phone import MOST_FRAMES
from beatstream.sources.errors import InputError
from beatstream.sources.registry import open_recording

FRAME = [1.0, 200, 40, 20]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run = PhoneRun(start, tmp_path_factory.mktemp("home"))
    with run.process:
        yield run
        run.stop()


@pytest.fixture
def stored(tmp_path, monkeypatch):
    path = tmp_path / "new" / "phone.pem"
    monkeypatch.setattr(certificate, "stored_path", lambda: path)
    return path


def test_the_page_is_served_under_a_strict_policy(run):
    page = run.ask("")
    assert "Not a medical device" in page.text
    assert "default-src 'none'" in page.getheader("Content-Security-Policy")
    path = urlsplit(run.link).path
    assert run.ask(path.rstrip("/")).getheader("Location") == path
    assert [run.ask(name).status for name in ("__init__.py", "../server.py", "join")] == [404] * 3
    assert "█" in run.messages[3]
    assert "certificate" in "".join(run.messages)


def test_nothing_is_served_or_accepted_without_the_token(run):
    token, session = urlsplit(run.link).path.strip("/"), run.join()
    for root in ("", "/wrong", f"/{token[:-1]}", f"/{token}x", "/%C3%A9%FF"):
        assert run.ask(f"{root}/").status == run.ask(f"{root}/page.js").status == 403
        assert run.ask(f"{root}/join", {}).status == 403
        assert run.ask(f"{root}/frames", session | {"frames": [FRAME]}).status == 403


def test_malformed_messages_are_refused(run):
    session = run.join()
    wrong = [None, [], FRAME, [FRAME[:3]], [[FRAME]], [FRAME, []], [[1, 256, 0, 0]], {"t": 1}]
    wrong += [[[np.nan, 1, 1, 1]], [[10**400, 1, 1, 1]], [FRAME] * (MOST_FRAMES + 1)]
    for frames in wrong:
        assert run.ask("frames", session | {"frames": frames}).status == 400
    for body in (b"", b"[]", b"\xff", b"[" * 9000):
        assert run.ask("frames", body).status == 400


def test_message_size_is_limited(run):
    full = b"{}".ljust(server.MOST_BYTES)
    assert run.ask("join", full).status == 200
    assert run.ask("join", full + b" ").status == 413
    assert run.ask("join", iter([full, b" "])).status == 413


def test_the_latest_page_takes_over(run):
    first, frames = run.join(), {"frames": [FRAME]}
    assert json.loads(run.ask("frames", first | frames).text)["per_minute"] is None
    second = run.join()
    assert run.ask("frames", first | frames).status == run.ask("leave", first).status == 409
    assert run.ask("frames", second | frames).status == run.ask("leave", second).status == 200
    assert run.ask("frames", second | frames).status == 410
    expected = [(False, "another page took over"), (True, None), (False, "the page was closed")]
    until(lambda: run.links()[-3:] == expected)


def test_a_phone_that_falls_silent_is_dropped_and_can_resume(run):
    batch = run.join() | {"frames": [FRAME]}
    run.ask("frames", batch)
    until(lambda: run.links()[-1:] == [(False, "the phone stopped sending")])
    assert run.ask("frames", batch).status == 200
    until(lambda: run.links()[-1] == (True, None))


def test_request_rate_is_limited(run):
    with closing(run.connect()) as connection:
        for _ in range(100 * server.BURST):
            connection.request("GET", urlsplit(run.link).path)
            (response := connection.getresponse()).read()
            if response.status != 200:
                break
    assert response.status == 429
    until(lambda: run.ask("").status == 200)


def test_duration_ends_a_run_that_no_phone_joins(tmp_path):
    flags = ("--duration", 2, "--ui", "none", "--jsonl", "-")
    done = cli("run", PHONE, *flags, XDG_DATA_HOME=str(tmp_path))
    events = [(event["type"], event["t"]) for event in json_lines(done.stdout)]
    assert (done.returncode, events) == (0, [("rate", 1), ("rate", 2), ("gap", 0)])


def test_the_users_own_certificate_is_served(launch, tmp_path):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "a+b.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    run = PhoneRun(
        launch, tmp_path, source=f"{PHONE}&cert={tmp_path}/a+b.pem&key={tmp_path}/key.pem"
    )
    assert run.ask("", trusted=tmp_path / "ca.pem").status == 200
    run.stop()
    assert "will warn" not in "".join(run.messages)
    assert not list(tmp_path.rglob("phone.pem"))


def test_the_certificate_is_private_and_kept_while_it_serves(stored, monkeypatch):
    def made_for(host):
        certificate.self_signed(host)
        return stored.read_bytes()

    first = made_for("127.0.0.1")
    assert os.name == "nt" or stored.stat().st_mode & 0o777 == 0o600
    assert made_for("127.0.0.1") == first
    assert first != made_for("localhost") == made_for("127.0.0.1")
    stored.write_bytes(first[:-200])
    monkeypatch.setattr(certificate, "_LIFE", timedelta(hours=1))
    assert first[:-200] != made_for("127.0.0.1") != made_for("127.0.0.1")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("camera:", "name a camera"),
        ("camera:0?port=1", "takes no options"),
        (f"{PHONE}&colour=red", "choose from host, port"),
        (f"{PHONE}&port=70000", "0 to 65535"),
        (f"{PHONE}&cert=", "is empty"),
        (f"{PHONE}&key=a.pem", "give cert= too"),
        (f"{PHONE}&cert=nowhere.pem", "cannot use nowhere.pem"),
        (f"{PHONE}&cert={__file__}", "give a PEM certificate"),
    ],
)
def test_wrong_options_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        address.open_camera(text)


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as held, pytest.raises(InputError, match="free"):
        address.open_camera(f"{PHONE}&port={held.getsockname()[1]}")


def test_a_camera_is_no_recording():
    with pytest.raises(InputError, match="is a live source"):
        open_recording(PHONE)


def test_only_a_private_address_is_chosen_unasked(monkeypatch):
    probe = SimpleNamespace(connect=lambda where: None, getsockname=lambda: ("192.168.1.7", 0))
    network = SimpleNamespace(socket=lambda *_: nullcontext(probe), AF_INET=0, SOCK_DGRAM=0)
    monkeypatch.setattr(address, "socket", network)
    assert address.lan_address() == "192.168.1.7"
    probe.getsockname = lambda: ("1.2.3.4", 0)
    with pytest.raises(InputError, match="public"):
        address.lan_address()


def test_the_terminal_code_is_black_on_white_whatever_the_theme(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    lines = qr.as_text("link", SimpleNamespace(encoding="utf-8", isatty=lambda: True)).split("\n")
    cells = [line.removeprefix("\x1b[30;107m").removesuffix("\x1b[0m") for line in lines]
    rows = [[cell in half for cell in line] for line in cells for half in ("▀█", "▄█")]
    code = segno.make_qr("link", error="l")
    assert rows[:-1] == [list(map(bool, row)) for row in code.matrix_iter(border=4)]
    assert cells != lines
    assert qr.as_text("link", io.TextIOWrapper(io.BytesIO(), "ascii")).isascii()
