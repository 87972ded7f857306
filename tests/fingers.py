"""Generated videos of a fingertip, and of scenes without one."""

from fractions import Fraction

import av
import numpy as np

FINGER, ROOM = (215, 45, 20), (130, 120, 105)
TICKS = 90_000


def pulsing(times, bpm=72, colour=FINGER, depth=(0.02, 0.06, 0.03)):
    """Colour means that dip with each beat: a steep systolic wave, then a diastolic one."""
    phase = np.asarray(times) * bpm / 60 % 1
    blood = np.exp(-(((phase - 0.25) / 0.12) ** 2)) + 0.4 * np.exp(-(((phase - 0.55) / 0.17) ** 2))
    return np.array(colour) * (1 - np.outer(blood, depth))


def film(path, times, colours, **options):
    """Write frames of these colours, with a sensor's noise, stamped with these times."""
    rng, raw = np.random.default_rng(0), path.suffix == ".y4m"
    with av.open(str(path), "w", options=options) as container:
        video = container.add_stream("rawvideo" if raw else "libx264", rate=30)
        video.width, video.height, video.pix_fmt = 64, 48, "yuv420p"
        if not raw:
            video.codec_context.time_base = Fraction(1, TICKS)
            video.options = {"crf": "8", "preset": "ultrafast"}
        for t, colour in zip(times, colours, strict=True):
            pixels = (colour + rng.normal(0, 3, (48, 64, 3))).clip(0, 255).round()
            frame = av.VideoFrame.from_ndarray(pixels.astype(np.uint8), format="rgb24")
            frame.pts, frame.time_base = round(t * TICKS), Fraction(1, TICKS)
            container.mux(video.encode(frame))
        container.mux(video.encode())
    return path


def steady_film(path, seconds, options=None, **scene):
    times = np.arange(round(30 * seconds)) / 30
    return film(path, times, pulsing(times, **scene), **(options or {}))
