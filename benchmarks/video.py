"""How fast 1080p video is read and monitored."""

import asyncio
import logging
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import numpy as np

import beatstream

from .common import table

_FPS, _SECONDS, _REPEATS = 30, 10, 3
_BITS_PER_SECOND = 17_000_000  # about what a phone records 1080p at


def _generate(path: Path) -> Path:
    """A grainy red picture, which costs far more to decode than a messenger's smooth copy."""
    rng = np.random.default_rng(0)
    grain = (rng.normal((200, 40, 20), 6, (1080 + _FPS, 1920, 3))).clip(0, 255).astype(np.uint8)
    with av.open(str(path), "w") as container:
        video = container.add_stream("libx264", rate=_FPS, options={"preset": "superfast"})
        video.width, video.height, video.bit_rate = 1920, 1080, _BITS_PER_SECOND
        for shift in rng.integers(_FPS, size=_FPS * _SECONDS):
            container.mux(video.encode(av.VideoFrame.from_ndarray(grain[shift:][:1080], "rgb24")))
        container.mux(video.encode())
    return path


async def _play(path: Path) -> tuple[float, float]:
    """Seconds of wall time and of CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    async for _ in beatstream.stream(path, speed="max"):
        pass
    return time.perf_counter() - wall, time.process_time() - cpu


def _row(name: str, path: Path) -> list[str]:
    with av.open(str(path)) as container:
        seconds, bits = container.duration / av.time_base, container.bit_rate
    wall, cpu = min(asyncio.run(_play(path)) for _ in range(_REPEATS))
    return [name, f"{bits / 1e6:.1f}", f"{seconds / wall:.1f}", f"{seconds / cpu:.1f}"]


def main(data: Path) -> None:
    logging.getLogger("beatstream").setLevel(logging.ERROR)  # the real clip is a short one
    with TemporaryDirectory() as folder:
        videos = {
            "finger_a.mp4": data / "formats" / "video" / "finger_a.mp4",
            "generated grain": _generate(Path(folder) / "grain.mp4"),
        }
        table(
            f"1080p H.264 at {_FPS} frames a second, best of {_REPEATS}",
            ["Video", "Mbit/s", "× real time", "× real time, by CPU time"],
            (_row(name, path) for name, path in videos.items() if path.is_file()),
        )
