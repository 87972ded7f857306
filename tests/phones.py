"""A running `camera:phone` on loopback, and a client that stands in for its page."""

import http.client
import json
import re
import ssl
import threading
from urllib.parse import urlsplit

from helpers import until

PHONE = "camera:phone?host=127.0.0.1&port=0"


class PhoneRun:
    def __init__(self, launch, home, *flags, source=PHONE):
        self.home, self.events, self.messages = home, [], []
        arguments = ("run", source, "--ui", "none", "--jsonl", "-", *flags)
        self.process = process = launch(*arguments, XDG_DATA_HOME=str(home))
        self._readers = [
            threading.Thread(target=self.events.extend, args=[map(json.loads, process.stdout)]),
            threading.Thread(target=self.messages.extend, args=[process.stderr]),
        ]
        for reader in self._readers:
            reader.start()
        until(lambda: "https://" in "".join(self.messages) or not self._readers[1].is_alive())
        found = re.search(r"https://\S+", "".join(self.messages))
        assert found, self.messages
        self.link = found[0]

    def stop(self):
        self.process.terminate()
        for reader in self._readers:
            reader.join()
        assert self.process.wait() == 0
        assert "Traceback" not in "".join(self.messages)

    def of(self, kind):
        return [event for event in list(self.events) if event["type"] == kind]

    def status(self):
        return next((rate["status"] for rate in reversed(self.of("rate"))), None)

    def links(self):
        return [(link["connected"], link["reason"]) for link in self.of("link")]

    def connect(self, trusted=None):
        """A connection that checks the certificate, as a browser that trusts it would."""
        tls = ssl.create_default_context(cafile=trusted or next(self.home.rglob("phone.pem")))
        return http.client.HTTPSConnection(urlsplit(self.link).netloc, context=tls)

    def ask(self, name, body=None, trusted=None):
        """GET a file, or POST to an action. A name that begins with / leaves out the token."""
        path = name if name.startswith("/") else urlsplit(self.link).path + name
        connection = self.connect(trusted)
        try:
            sent = json.dumps(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, sent)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def join(self):
        return json.loads(self.ask("join", {}).text)
