"""WFDB records, through the wfdb package."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..recording import Block, Recording
from .binary import MOST_CHANNELS, PIECE, PIECE_BYTES, one_line, spans

LONGEST_HEADER = 1 << 22
_BITS = {"8": 8, "80": 8, "310": 32 / 3, "311": 32 / 3, "212": 12, "16": 16, "61": 16, "160": 16}
_BITS |= {"24": 24, "32": 32}
_SIGNAL_COUNT = re.compile(rb"^[ \t]*[^#\s]+[ \t]+(\d{1,30})", re.M)


def check_header(name: object, text: bytes) -> None:
    """Refuse a header before wfdb makes room for all that it claims."""
    if not 0 < len(text) <= LONGEST_HEADER:
        raise InputError(f"{name} is {'too long for a WFDB header' if text else 'empty'}")
    if (count := _SIGNAL_COUNT.search(text)) and int(count[1]) > MOST_CHANNELS:
        raise InputError(f"{name} claims {int(count[1]):,} signals; {MOST_CHANNELS} are read")


class WfdbReader(Recording):
    """A record, wherever it lies. Its lengths count frames, in which a fast signal has several."""

    format = "WFDB"
    _present: int | None = None

    @abstractmethod
    def _ask(self, function: str, **arguments: Any) -> Any:
        """Call one of wfdb's readers on the record."""

    def _describe(self) -> Any:
        try:
            fields = self._ask("rdheader", rd_segments=True)
            self._take(fields)
        except InputError:
            raise
        except Exception as error:  # wfdb raises whatever the damage happens to cause
            raise InputError(
                f"{self.label}.hea is cut off or is not a WFDB header: {one_line(error)}"
            ) from error
        return fields

    def _take(self, fields: Any) -> None:
        names = fields.sig_name or [None] * fields.n_sig
        self.names = [name or f"channel {i}" for i, name in enumerate(names)]
        if not self.names or len(self.names) != fields.n_sig:
            raise ValueError(f"it names {fields.n_sig} signals and describes {len(self.names)}")
        if fields.sig_len == 0:
            raise InputError(f"{self.label}.hea gives a length of 0; give the true length, or none")
        layout = next(filter(None, getattr(fields, "segments", [fields])))
        self._per_frame: list[int] = [count or 1 for count in layout.samps_per_frame]
        if max(sum(self._per_frame), *(skew or 0 for skew in layout.skew)) > PIECE:
            raise ValueError(f"a frame or a skew is over {PIECE} samples")
        self.fs = self._frame_hz = float(fields.fs)
        if max(self._per_frame) > 1:
            self.rates = [self._frame_hz * count for count in self._per_frame]
        self.units = [unit or "" for unit in layout.units]
        self._claimed: int | None = fields.sig_len
        self.duration_s = self._claimed / self.fs if self._claimed and self.fs else None
        if fields.base_date and fields.base_time:
            self.recorded_at = datetime.combine(fields.base_date, fields.base_time)

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        if self._present == 0:
            raise InputError(f"the signal file of {self.label} is empty")
        if self._claimed is None:  # wfdb can read such a record only whole
            samples = self._piece(columns, 0, None)[start:stop]
            return iter([Block(samples)] if len(samples) else [])
        each = self._per_frame[columns[0]]
        stop = self._claimed * each if stop is None else min(stop, self._claimed * each)
        if self._present is not None and stop > self._present * each:
            fs = self._frame_hz or 1
            raise InputError(
                f"{self.label} is cut off: it holds {self._present / fs:.1f} s of "
                f"{self._claimed / fs:.1f} s. Copy it again, or play what is there with "
                f"--duration {int(10 * max(self._present - start / each, 0) / fs) / 10:g}"
            )
        size = min(PIECE, each * PIECE_BYTES // sum(self._per_frame))  # wfdb decodes every signal
        return (
            Block(self._piece(columns, a // each, -(-b // each))[a % each :][: b - a])
            for a, b in spans(start, stop, size)
        )

    def _piece(self, columns: Sequence[int], start: int, stop: int | None) -> Floats:
        smooth = not self.rates
        try:
            record = self._ask(
                "rdrecord", sampfrom=start, sampto=stop, channels=[*columns], smooth_frames=smooth
            )
            samples = record.p_signal if smooth else np.column_stack(record.e_p_signal)
        except InputError:
            raise
        except Exception as error:
            cause = one_line(error)
            raise InputError(f"cannot read {self.label} from sample {start}: {cause}") from error
        return np.asarray(samples, dtype=np.float64)


class WfdbRecording(WfdbReader):
    def __init__(self, header: Path) -> None:
        self.label = str(header.with_suffix(""))
        self._record = str(header.absolute().with_suffix(""))
        with header.open("rb") as file:
            check_header(header, file.read(LONGEST_HEADER + 1))
        self._present = self._samples_on_disk(header.parent, self._describe())

    def _ask(self, function: str, **arguments: Any) -> Any:
        import wfdb  # brings pandas with it, which a simulator run does not need

        return getattr(wfdb, function)(self._record, **arguments)

    def _samples_on_disk(self, folder: Path, fields: Any) -> int | None:
        """How long the signal files are; None where their size does not tell."""
        if not hasattr(fields, "fmt"):  # a record of several segments
            return None
        lengths = []
        for name in dict.fromkeys(fields.file_name):
            if not (folder / name).is_file():
                raise InputError(f"{self.label}.hea needs {name}, which is not beside it")
            own = [i for i, other in enumerate(fields.file_name) if other == name]
            if fields.fmt[own[0]] in _BITS:
                bits = sum(_BITS[fields.fmt[i]] * (fields.samps_per_frame[i] or 1) for i in own)
                size = (folder / name).stat().st_size - (fields.byte_offset[own[0]] or 0)
                lengths.append(max(int(8 * size / bits), 0))
        return min(lengths, default=None)
