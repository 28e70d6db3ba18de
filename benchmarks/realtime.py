"""The ROS 2 loop in real time: ticks on time, tracking, and each process's CPU and memory.

    python -m benchmarks.realtime --seconds 600

Other flags go to `softrod up sim`, or with --bench to `softrod up bench --emulate`. Linux only.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

_SETTLING_SHARE = 0.1


def process_tree(pid: int) -> dict[str, int]:
    """A process and its descendants, by what they run."""
    words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
    tree = {"pressure loop" if "ethercat.runner" in words[2] else words[3]: pid}
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        tree |= process_tree(int(child))
    return tree


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds of all its threads, and resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGESIZE") / 1e6


def stolen_seconds() -> float:
    """Processor time that this virtual machine's host has withheld, which makes ticks late too."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def watch(up: subprocess.Popen[str], seconds: float) -> tuple[list[str], np.ndarray]:
    """The processes' names, and their usage (samples, processes, 2) each second while armed."""
    assert up.stderr is not None
    for line in up.stderr:
        print(line, end="", file=sys.stderr)
        if "Armed" in line:
            break
    else:
        sys.exit("The loop did not start.")
    tree, samples, started = process_tree(up.pid), [], time.monotonic()
    for second in range(int(seconds) - 1):
        time.sleep(max(0.0, started + second - time.monotonic()))
        samples.append([usage(pid) for pid in tree.values()])
    return list(tree), np.array(samples)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--bench", action="store_true", help="the bench's graph, on the emulators")
    args, flags = parser.parse_known_args()
    if args.seconds < 5:
        parser.error("--seconds: expected at least 5")
    graph = ["bench", "tracking", "--emulate", "--enable"] if args.bench else ["sim"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "softrod", "up", *graph, "--json", "--out", folder]
        command += ["--duration", str(args.seconds), *flags]
        with subprocess.Popen(
            command,
            text=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        ) as up:
            stolen = stolen_seconds()
            names, samples = watch(up, args.seconds)
            stolen = stolen_seconds() - stolen
            output, errors = up.communicate()
    if not output:
        sys.exit(errors)
    summary = json.loads(output)
    settled = samples[int(_SETTLING_SHARE * len(samples)) :]
    shares = (settled[-1, :, 0] - settled[0, :, 0]) / (len(settled) - 1)
    print(f"{'Process':<18}{'% of a core':>12}{'MB at 10 %':>12}{'MB at the end':>15}")
    for name, share, early, late in zip(names, shares, *settled[[0, -1], :, 1], strict=True):
        print(f"{name:<18}{100 * share:>12.1f}{early:>12.1f}{late:>15.1f}")
    print(f"{'all':<18}{100 * shares.sum():>12.1f}")
    print(f"withheld by a virtual machine's host: {100 * stolen / args.seconds:.1f} % of a core")
    for key in ("rate_hz", "ticks_on_time", "mean_error_mm", "tick_median_ms", "tick_p99_ms"):
        print(f"{key}: {'none' if summary[key] is None else format(summary[key], '.4g')}")
    print(f"faults: {summary['faults'] or 'none'}")
    return up.returncode


if __name__ == "__main__":
    sys.exit(main())
