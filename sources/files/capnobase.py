"""CapnoBase's MATLAB files: a pulse, an ECG and CO2, each with its labels and artefact spans."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats

from ..base import Stream
from .arrays import ArrayRecording
from .binary import PIECE, refusing_damage
from .labels import Labels
from .variables import Matrix, Variables

_SIGNAL = re.compile(r"signal\.(pleth|ecg|co2)\.y")
# In the order of the channels. CO2 rises as breathing out begins.
_MARKS = {"pleth": "peak", "ecg": "peak", "co2": "startexp"}


def is_capnobase(variables: Variables) -> bool:
    found = (_SIGNAL.fullmatch(matrix.name) for matrix in variables.matrices)
    return any(f"param.samplingrate.{name[1]}" in variables.numbers for name in found if name)


class CapnoBaseRecording(ArrayRecording):
    def __init__(self, path: Path, kind: str, variables: Variables, fs: float | None) -> None:
        self._lists = {matrix.name: matrix for matrix in (*variables.matrices, *variables.short)}
        signals = [
            Matrix(name, self._lists[f"signal.{name}.y"].array)
            for name in _MARKS
            if f"signal.{name}.y" in self._lists
        ]
        only_signals = replace(variables, matrices=signals, short=[], ignored={})
        super().__init__(path, f"CapnoBase ({kind})", only_signals, fs)

    def _label_times(self, name: str, fs: float) -> Floats:
        """Labels count samples from 1."""
        if (matrix := self._lists.get(f"labels.{name}.x")) is None:
            return np.empty(0)
        with refusing_damage(self.label, self.format):
            numbers = matrix.rows(0, PIECE).ravel()
        return (numbers[np.isfinite(numbers)] - 1) / fs

    def labels(self, stream: Stream) -> Labels | None:
        channel = stream.channels[0]
        times = self._label_times(f"{channel}.{_MARKS.get(channel)}", stream.fs)
        edges = self._label_times(f"{channel}.artif", stream.fs).tolist()
        # A span that is left open lasts to the end.
        skip = list(zip(edges[::2], [*edges[1::2], np.inf], strict=False))
        return Labels(np.sort(times), skip) if len(times) else None
