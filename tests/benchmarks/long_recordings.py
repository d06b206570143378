"""Time and peak memory of `afplug detect` on days of ECG at 250 Hz, in each long format.

`python -m tests.benchmarks.long_recordings [DAYS ...]`, on Linux. It needs 0.7 GB of disk.
"""

import json
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import afplug

FS = 250
# A new process's peak, unlike getrusage's, does not start from its parent's.
MEASURED = """
import atexit, re, sys
from afplug.cli import main
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print(peak(), file=sys.stderr))
main()
"""


class Repeated:
    def __init__(self, samples, length):
        self.samples, self.length = samples, length

    def __len__(self):
        return self.length

    def read(self, start, stop):
        return self.samples[np.arange(start, stop) % len(self.samples)]


def write_ishne(signal, path):
    header = bytearray(522)
    header[:8] = b"ISHNE1.0"
    struct.pack_into("<iiii", header, 10, 0, len(signal), 522, 522)
    struct.pack_into("<hh", header, 156, 1, 6)  # one lead, II
    struct.pack_into("<h", header, 206, 1000)  # nanovolts a unit
    struct.pack_into("<h", header, 272, FS)
    with path.open("wb") as file:
        file.write(header)
        for start in range(0, len(signal), 10**6):
            block = signal.read(start, min(start + 10**6, len(signal)))
            file.write(np.rint(block * 1000).astype("<i2").tobytes())


def measure(signal, suffix):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"long{suffix}")
        if suffix == ".ecg":
            write_ishne(signal, path)
        else:
            afplug.write(afplug.Recording.from_ecg(signal, FS), path)
        started = time.perf_counter()
        command = [sys.executable, "-c", MEASURED, "detect", "--json", path]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        seconds = time.perf_counter() - started
    peak = int(done.stderr.split()[-1]) / 1024
    return f"{seconds:.1f} s | {peak:.0f} MiB | {json.loads(done.stdout)['n_beats']:,}"


def main():
    records = afplug.datasets.load("mitdb", lead=0)
    day = np.concatenate([resample_poly(record.ecg, 25, 36) for record in records])
    noise = np.random.default_rng(0).normal(0, 0.3, len(day))
    cases = [("WFDB", day, ".hea"), ("EDF", day, ".edf"), ("ISHNE", day, ".ecg")]
    print("| file | days | time | peak memory | beats |\n" + "|---" * 5 + "|")
    for name, samples, suffix in [*cases, ("WFDB, white noise", noise, ".hea")]:
        for days in map(int, sys.argv[1:] or (1, 10, 14)):
            signal = Repeated(samples, days * 86_400 * FS)
            print(f"| {name} | {days} | {measure(signal, suffix)} |", flush=True)


if __name__ == "__main__":
    main()
