"""pylsl, kept on this machine, and an outlet that stands in for an amplifier.

Import pylsl from here only: liblsl reads its settings once, and by default it broadcasts.
"""

import os
import tempfile
import uuid
from pathlib import Path

_SETTINGS = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
; Of the outlets that share the discovery port, only the newest hears a query to 127.0.0.1.
KnownPeers = {127.0.0.1}
SessionID = %s
[tuning]
MulticastMinRTT = 0.05
[log]
level = -3
"""

_folder = tempfile.TemporaryDirectory()
_file = Path(_folder.name, "lsl_api.cfg")
_file.write_text(_SETTINGS % uuid.uuid4().hex)  # so that two test runs do not see each other
os.environ["LSLAPICFG"] = str(_file)

import pylsl  # noqa: E402


def outlet(name, kind="ECG", labels=(None,), fs=250, form="double64", source_id=""):
    info = pylsl.StreamInfo(name, kind, len(labels), fs, form, source_id)
    if any(labels):
        info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)
