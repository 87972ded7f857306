"""The two alarm sounds: ten quick pulses for high priority, and three slow ones for medium."""

import wave
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_FS = 22050
_LEAD_S = 0.15  # a sound card that has been asleep swallows the start
_EDGE_S = 0.02
_HARMONICS = (1.0, 0.6, 0.45, 0.3)  # overtones carry on a small speaker
_LOUDNESS = 0.8


@dataclass(frozen=True)
class Tone:
    pitch_hz: float
    pulse_s: float
    starts_s: tuple[float, ...]
    every_s: float

    def save(self, path: Path) -> None:
        t = np.arange(round(self.pulse_s * _FS)) / _FS
        phase = 2 * np.pi * self.pitch_hz * np.outer(1 + np.arange(len(_HARMONICS)), t)
        pulse = np.dot(_HARMONICS, np.sin(phase))
        pulse *= np.minimum(np.minimum(t, self.pulse_s - t) / _EDGE_S, 1)
        sound = np.zeros(round((2 * _LEAD_S + self.starts_s[-1] + self.pulse_s) * _FS))
        for start in self.starts_s:
            sound[round((_LEAD_S + start) * _FS) :][: len(pulse)] = pulse
        sound *= _LOUDNESS * np.iinfo(np.int16).max / np.abs(sound).max()
        with wave.open(str(path), "wb") as file:
            file.setnchannels(1)
            file.setsampwidth(2)
            file.setframerate(_FS)
            file.writeframes(sound.astype(np.int16).tobytes())


TONES = {
    "high": Tone(880.0, 0.13, (0.0, 0.2, 0.4, 0.8, 1.0, 1.8, 2.0, 2.2, 2.6, 2.8), 6.0),
    "medium": Tone(587.0, 0.2, (0.0, 0.36, 0.72), 10.0),
}
