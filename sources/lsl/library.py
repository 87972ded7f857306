"""Loads pylsl, which is an extra."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError

_CONFIGURATIONS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_QUIET = "[log]\nlevel = -3\n"


def is_configured() -> bool:
    """Whether liblsl will find settings of the user's, which any of ours would replace."""
    files = (Path(name).expanduser() for name in _CONFIGURATIONS)
    return bool(os.environ.get("LSLAPICFG")) or any(file.is_file() for file in files)


def load(label: str) -> Any:
    try:
        import pylsl
    except ImportError:
        raise InputError(f'{label} needs pylsl; in the clone, run: pip install ".[lsl]"') from None
    except RuntimeError:
        fix = "run: conda install -c conda-forge liblsl, or set PYLSL_LIB to its path"
        raise InputError(f"{label}: pylsl cannot load liblsl; {fix}") from None
    if not is_configured():
        with suppress(NotImplementedError):  # an old liblsl
            pylsl.set_config_content(_QUIET)
    return pylsl


def clock_ahead(pylsl: Any) -> float:
    """LSL's clock less `time.monotonic()`. The quickest of a few readings is the truest."""
    readings = [(time.monotonic(), pylsl.local_clock(), time.monotonic()) for _ in range(3)]
    before, theirs, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return float(theirs - (before + after) / 2)
