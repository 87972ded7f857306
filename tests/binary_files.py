"""Writes the binary recordings that tests read, and reads them back."""

import edfio
import h5py
import numpy as np

from beatstream.sources.registry import open_recording

WAVE = np.random.default_rng(0).standard_normal(3000).round(3)


def column(path, index=0, start=0, stop=None):
    blocks = open_recording(str(path)).read([index], start, stop)
    return np.concatenate([np.empty(0), *(block.samples[:, 0] for block in blocks)])


def write_edf(path, annotations=None, bdf=False):
    """30 s of an ECG at 100 Hz and a belt at 10 Hz."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(WAVE, 100, label="ECG", physical_dimension="mV", physical_range=(-5, 5)),
        signal(WAVE[:300], 10, label="Belt", physical_range=(-8, 4)),
    ]
    marks = annotations and [edfio.EdfAnnotation(t, None, text) for t, text in annotations]
    file(signals, annotations=marks).write(path)
    return path


def patch(path, place, data):
    with path.open("r+b") as file:
        file.seek(place)
        file.write(data)


def write_hdf5_mat(path, variables):
    """As MATLAB's -v7.3 does: behind a header, transposed, and each with its class."""

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for key, item in value.items():
                put(inner, key, item)
            return inner
        kind, data = "double", value
        if isinstance(value, str):
            kind, data = "char", np.array([ord(letter) for letter in value], np.uint16)
        elif np.asarray(value).dtype == object:
            cells = group.file.require_group("#refs#")
            kind = "cell"
            data = np.array([put(cells, str(len(cells)), v).ref for v in value], h5py.ref_dtype)
        node = group.create_dataset(name, data=np.atleast_2d(data).T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    patch(path, 0, b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
