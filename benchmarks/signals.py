"""Searching a recording, and sampling through a chip. The chips' cells are simulated beforehand."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import report, seconds, whole_process
from scipy import fft

import analogcorr as ac

RATE, CARRIER, PERIOD = 12e6, 3e6, 12_000
DOPPLERS = np.linspace(-5e3, 5e3, 41)
RECORDS = 40_000


def record(path, periods):
    noise = np.random.default_rng(0).standard_normal(periods * PERIOD)
    (np.sign(noise) * np.where(abs(noise) > 1, 3, 1)).astype(np.int8).tofile(path)


def plain_search(path, prns):
    """One forward FFT for each Doppler shift, and one back for each code."""
    x = np.fromfile(path, np.int8).astype(float)
    chips = np.arange(PERIOD) * 1023 // PERIOD
    codes = [fft.fft(ac.code(f"gps:{prn}")[chips]).conj() for prn in prns]
    power, time = np.zeros((len(codes), len(DOPPLERS), PERIOD)), np.arange(len(x)) / RATE
    for d, doppler in enumerate(DOPPLERS):
        z = fft.fft((x * np.exp(-2j * np.pi * (CARRIER + doppler) * time)).reshape(-1, PERIOD))
        for k, code in enumerate(codes):
            power[k, d] = (np.abs(fft.ifft(z * code)) ** 2).sum(axis=0)
    return power.reshape(len(codes), -1).argmax(axis=1)


def searches(path):
    record(path, 20)
    options = {"format": "int8", "rate": RATE, "carrier": CARRIER, "doppler": DOPPLERS, "chip": 0}
    for codes in (32, 1):
        base = seconds(partial(plain_search, path, range(1, codes + 1)), 3)
        for name, limit in (("mp", 3), ("gilbert", 3), ("mp-charge", 20), ("lse-shared", 20)):
            search = partial(ac.correlate, path, using=name, **options)
            search(code="gps:1", periods=1)
            own = seconds(partial(search, code=f"gps:1-{codes}"), 1 if codes > 1 else 3)
            what = f"{name}, {codes} codes, against a plain scipy search"
            report(what, own / base, "×", at_most=limit, detail=f"{own:.1f} s")


def memory(path):
    peaks = []
    for periods in (200, 2000):
        record(path, periods)
        words = [
            "--format",
            "int8",
            "--rate",
            "12M",
            "--carrier",
            "3M",
            "--code",
            "gps:1",
            "--using",
            "mp",
            "--chip",
            "0",
        ]
        peaks.append(whole_process("correlate", path, *words, watch=True))
    detail = f"{peaks[1]:.0f} MB"
    report("ten times the recording, memory", peaks[1] / peaks[0], "×", at_most=1.1, detail=detail)


def sampling():
    rng = np.random.default_rng(0)

    def draw():
        for _ in range(RECORDS // 64):
            rng.standard_normal((2, 64, 256))

    x, y = rng.standard_normal((2, RECORDS, 256))
    for name in ("mp", "lse", "gilbert", "mp-lane", "lse-shared", "mp-charge"):
        ways = {
            "readings": partial(ac.correlator(name, chip=0), x, y),
            "all of sample": partial(ac.sample, name, chip=0, trials=RECORDS // 39),
        }
        for way, call in ways.items():
            ratio = np.median([seconds(call) / seconds(draw) for _ in range(3)])
            report(f"{name}, {way} against drawing the samples", ratio, "×", at_most=3)


def main():
    warnings.simplefilter("ignore", ac.AnalogCorrWarning)
    with tempfile.TemporaryDirectory() as folder:
        searches(Path(folder, "sky.bin"))
        memory(Path(folder, "sky.bin"))
    sampling()


if __name__ == "__main__":
    main()
