"""BCG accuracy, denoising and speed, through `Monitor`. No library does this, so it has no peer."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from beatstream.dsp.bcg import denoise
from beatstream.dsp.signals import SIGNALS
from beatstream.sources.sim.simulation import Simulation

from .common import Record, cpu_seconds, figure, load, on_noise, replayed, table, totals

SNR_IN_DB = 3.6


def _with_rates(record: Record) -> Record:
    """Add the rate of the ECG's beats in each 10 s."""
    times, rates = record.labels.times, []
    for end in range(10, int(len(record.samples) / record.fs) + 1, 10):
        if len(inside := times[(times >= end - 10) & (times < end)]) > 2:
            rates.append((end, 60 / np.diff(inside).mean()))
    return record._replace(rates=np.array(rates))


def _accuracy(data: Path) -> Iterator[list[str]]:
    chest, z_only, speckle = (
        list(map(_with_rates, load(data / f"bcg-chest-{name}", channels)))
        for name, channels in (("vhd", None), ("vhd", [2]), ("speckle", None))
    )
    seconds = sum(len(record.samples) / record.fs for record in chest)
    for method in SIGNALS["bcg"].methods:
        whole, z, optical = (
            totals(r, replayed("bcg", r, method), align=True) for r in (chest, z_only, speckle)
        )
        speed = seconds / cpu_seconds(partial(replayed, "bcg", chest, method), tries=1)
        yield [
            f"`{method}`",
            *(figure(total["f1"]) for total in (whole, z, optical)),
            *(figure(whole[key]) for key in ("interval_error_ms", "within_5", "wrong")),
            figure(whole["delay_p95_s"], 2),
            on_noise("bcg", 256, method),
            f"{speed:,.0f}",
        ]


def _snr() -> Iterator[list[str]]:
    clean = Simulation("sim:bcg?fs=256&snr=200&wander=0").samples(300)[:, 2] - 1
    noise = np.random.default_rng(0).standard_normal(len(clean))
    noisy = clean + noise * np.sqrt(np.mean(clean**2)) * 10 ** (-SNR_IN_DB / 20)
    denoisers = {"`fir`": denoise.fir(0.3, 30, 100), "`iir`": denoise.iir(0.3, 30, 5)}
    denoisers |= {f"`wavelet`, {name}": denoise.wavelet(name, 6) for name in denoise.WAVELETS}
    for name, (run, delay) in denoisers.items():
        out = run(noisy)
        index = np.arange(2048, len(out))
        error = out[index] - np.interp(index - delay, np.arange(len(clean)), clean)
        yield [name, figure(10 * np.log10(np.mean(clean**2) / np.mean(error**2)))]


def main(data: Path) -> None:
    heading = ["", "F1, %", "Z alone", "Speckle", "Interval error, ms", "Within 5, %"]
    heading += ["Wrong of those shown, %", "Delay p95, s", "Rate on noise, %", "× real time"]
    table("Chest accelerometer", heading, _accuracy(data))
    table(f"Output SNR on `sim:bcg` with white noise, {SNR_IN_DB} dB in", ["", "dB"], _snr())
