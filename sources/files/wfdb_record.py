"""WFDB records, through the wfdb package."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..recording import Block, Recording

_PIECE = 1 << 16
_LONGEST_HEADER = 1 << 22
_BITS = {"8": 8, "80": 8, "310": 32 / 3, "311": 32 / 3, "212": 12, "16": 16, "61": 16, "160": 16}
_BITS |= {"24": 24, "32": 32}


class WfdbRecording(Recording):
    def __init__(self, header: Path) -> None:
        import wfdb  # brings pandas with it, which a simulator run does not need

        self._wfdb = wfdb
        self.label = str(header.with_suffix(""))
        self._record = str(header.absolute().with_suffix(""))
        size = header.stat().st_size
        if not 0 < size <= _LONGEST_HEADER:
            raise InputError(f"{header} is {'too long for a WFDB header' if size else 'empty'}")
        try:
            fields = wfdb.rdheader(self._record, rd_segments=True)
            names = fields.sig_name or [None] * fields.n_sig
            self.names = [name or f"channel {i}" for i, name in enumerate(names)]
            if not self.names or len(self.names) != fields.n_sig:
                raise ValueError(f"it names {fields.n_sig} signals and describes {len(self.names)}")
            self.fs: float | None = float(fields.fs)
            if fields.sig_len == 0:
                raise InputError(f"{header} gives a length of 0; give the true length, or none")
            self._claimed: int | None = fields.sig_len
            self._present = self._samples_on_disk(header.parent, fields)
        except InputError:
            raise
        except Exception as error:  # wfdb raises whatever the damage happens to cause
            raise InputError(f"{header} is cut off or is not a WFDB header: {error}") from error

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

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        if self._present == 0:
            raise InputError(f"the signal file of {self.label} is empty")
        if self._claimed is None:  # wfdb can read such a record only whole
            return iter(
                [b for b in [Block(self._piece(columns, 0, None)[start:stop])] if len(b[0])]
            )
        stop = self._claimed if stop is None else min(stop, self._claimed)
        if self._present is not None and stop > self._present:
            fs = self.fs or 1
            raise InputError(
                f"{self.label} is cut off: it holds {self._present / fs:.1f} s of "
                f"{self._claimed / fs:.1f} s. Copy it again, or play what is there with "
                f"--duration {int(10 * max(self._present - start, 0) / fs) / 10:g}"
            )
        edges = itertools.pairwise(itertools.chain(range(start, stop, _PIECE), [stop]))
        return (Block(self._piece(columns, first, last)) for first, last in edges)

    def _piece(self, columns: Sequence[int], start: int, stop: int | None) -> Any:
        try:
            record = self._wfdb.rdrecord(self._record, start, stop, channels=list(columns))
        except Exception as error:
            raise InputError(f"cannot read {self.label} from sample {start}: {error}") from error
        return np.asarray(record.p_signal, dtype=np.float64)
