"""A real Mosquitto on a loopback port, and a subscriber to it."""

import getpass
import json
import socket
import subprocess
import threading

import paho.mqtt.client as paho
from helpers import free_port, program, until


class Mosquitto:
    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._program = program("mosquitto", "mosquitto")
        self._process = None

    def start(self, *settings):
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        lines += ["max_queued_messages 0", *(settings or ["allow_anonymous true"])]
        self._config.write_text("\n".join(lines) + "\n")
        self._process = subprocess.Popen(
            [self._program, "-c", self._config], stderr=subprocess.DEVNULL
        )
        until(self._listens)
        return self

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self, gently=False):
        if self._process:
            self._process.terminate() if gently else self._process.kill()
            self._process.wait()


class Subscriber:
    def __init__(self, port, topic="beatstream/#", login=None, ca=None, session=""):
        self.messages = []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, session, not session)
        client.reconnect_delay_set(0.1, 0.5)
        subscribed = threading.Event()
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        if login:
            client.username_pw_set(*login)
        if ca:
            client.tls_set(str(ca))
        client.connect("127.0.0.1", port)
        client.loop_start()
        until(subscribed.is_set)

    def publish(self, topic, payload):
        self._client.publish(topic, payload)

    def events(self, kind=None):
        found = [json.loads(m.payload) for m in self.messages if not m.topic.endswith("/status")]
        return [event for event in found if kind in (None, event["type"])]

    def states(self):
        return [m.payload.decode() for m in self.messages if m.topic.endswith("/status")]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
