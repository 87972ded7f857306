"""uv run --group bench python -m benchmarks DATA [PART...]"""

import argparse
import warnings
from importlib import import_module
from pathlib import Path

PARTS = (
    *("ecg", "ppg", "bcg", "resp", "alarms"),
    *("video", "boards", "ble", "ward", "files"),
    *("system", "night", "window", "review"),
)

parser = argparse.ArgumentParser(usage=__doc__)
parser.add_argument("data", type=Path, help="the folder of public recordings")
parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
options = parser.parse_args()
if unknown := set(options.parts) - set(PARTS):
    parser.error(f"no part {unknown.pop()}; choose from {', '.join(PARTS)}")
if not (options.data / "ecg-mitdb").is_dir():
    parser.error(f"no ecg-mitdb in {options.data}; docs/benchmarks.md lists what goes there")
warnings.simplefilter("ignore")  # the peers warn of every signal that they cannot read
for part in options.parts or PARTS:
    import_module(f"benchmarks.{part}").main(options.data)
