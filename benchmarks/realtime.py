"""The ROS 2 loop in real time: ticks on time, tracking, and each process's CPU and memory.

    python -m benchmarks.realtime --seconds 600
    python -m benchmarks.realtime --seconds 20 --runs 3 --against ../older-checkout
    python -m benchmarks.realtime --seconds 10 --runs 10 --spinners 2 --freeze 40/100
    python -m benchmarks.realtime --bench --runs 10
    python -m benchmarks.realtime --robot two_section

Other flags go to `softrod up sim`, or with --bench to `softrod up bench --emulate`. Linux only.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

_HERE = Path(__file__).resolve().parents[1]
_SETTLING_SHARE = 0.1


@dataclasses.dataclass(frozen=True)
class Trial:
    summary: dict[str, Any]
    usage: dict[str, tuple[float, float, float]]
    """For each process: per cent of a core, and resident MB at 10 % of the run and at its end."""
    stolen: float
    """Per cent of a core."""

    @property
    def totals(self) -> np.ndarray:
        return np.sum(list(self.usage.values()), axis=0)

    def line(self) -> str:
        def shown(key: str, factor: float = 1.0) -> str:
            value = self.summary.get(key)
            return "none" if value is None else f"{factor * value:.3g}"

        return (
            f"{'REPEATED IN LOCKSTEP: ' * bool(self.summary.get('lockstep'))}"
            f"error {shown('mean_error_mm')} mm (largest {shown('max_error_mm')}), "
            f"{shown('ticks_on_time', 100)} % on time, oldest plan {shown('oldest_plan_ms')} ms, "
            f"CPU {self.totals[0]:.1f} %, withheld by the host {self.stolen:.0f} %, "
            f"faults: {' '.join(self.summary['faults']) or 'none'}"
        )


def children(pid: int) -> list[int]:
    return list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))


def process_tree(pid: int) -> dict[str, int]:
    """A process and its descendants, by what they run."""
    words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
    tree = {"pressure loop" if "ethercat.runner" in words[2] else words[3]: pid}
    for child in children(pid):
        tree |= process_tree(child)
    return tree


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds of all its threads, and resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGESIZE") / 1e6


def stolen_seconds() -> float:
    """Processor time that this virtual machine's host has withheld, which makes ticks late too."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def pass_on_priority(pid: int) -> None:
    """Linux shares the cores among sessions first, so `nice` must reach each that we start."""
    with contextlib.suppress(OSError):
        if os.getsid(pid) == pid:
            Path(f"/proc/{pid}/autogroup").write_text(str(os.nice(0)))
        for child in children(pid):
            pass_on_priority(child)


@contextlib.contextmanager
def repeating(pause: float, action: Callable[[], object]) -> Iterator[None]:
    """Call `action` on a thread, after each pause."""
    is_over = threading.Event()

    def repeat() -> None:
        with contextlib.suppress(ProcessLookupError):
            while not is_over.wait(pause):
                action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


@contextlib.contextmanager
def spinning(count: int) -> Iterator[None]:
    """Processes that each want a whole core. Like the nodes, each has a session of its own."""
    loop = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**6))"
    with contextlib.ExitStack() as spinners:
        for _ in range(count):
            spinner = subprocess.Popen([sys.executable, "-c", loop], start_new_session=True)
            spinners.callback(spinner.wait)
            spinners.callback(spinner.kill)
            pass_on_priority(spinner.pid)
        yield


def freezing(pid: int, frozen: float, period: float) -> contextlib.AbstractContextManager[None]:
    """Stop a process for `frozen` seconds of each period."""

    def freeze() -> None:
        os.kill(pid, signal.SIGSTOP)
        time.sleep(frozen)
        os.kill(pid, signal.SIGCONT)

    return repeating(period - frozen, freeze)


def trial(checkout: Path, args: argparse.Namespace, flags: Sequence[str]) -> Trial:
    """One run of that checkout's graph, watched each second while it is armed."""
    graph = ["bench", "tracking", "--emulate", "--enable"] if args.bench else ["sim"]
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        command = [sys.executable, "-m", "softrod", "up", *graph, "--json", "--out", folder]
        up = subprocess.Popen(
            [*command, "--duration", str(args.seconds), *flags],
            env={**os.environ, "PYTHONPATH": _search_path(checkout)},
            cwd=checkout if checkout != _HERE else None,
            text=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        stack.enter_context(up)
        stack.callback(up.terminate)
        said = []
        with repeating(0.2, lambda: pass_on_priority(up.pid)):
            for line in up.stderr or ():
                said.append(line)
                if "Armed" in line:
                    break
            else:
                sys.exit(f"{''.join(said)}The loop did not start.")
        tree, samples = process_tree(up.pid), []
        started, stolen = time.monotonic(), stolen_seconds()
        with freezing(tree["nempc"], *args.freeze) if args.freeze else contextlib.nullcontext():
            for second in range(int(args.seconds)):
                time.sleep(max(0.0, started + second - time.monotonic()))
                samples.append([(time.monotonic(), *usage(pid)) for pid in tree.values()])
            time.sleep(max(0.0, started + args.seconds - time.monotonic()))
        stolen = 100 * (stolen_seconds() - stolen) / args.seconds
        output, errors = up.communicate()
    if not output:
        sys.exit(errors)
    early, late = np.array(samples)[[int(_SETTLING_SHARE * len(samples)), -1]]
    shares = 100 * (late[:, 1] - early[:, 1]) / (late[:, 0] - early[:, 0])
    figures = zip(shares, early[:, 2], late[:, 2], strict=True)
    return Trial(json.loads(output), dict(zip(tree, figures, strict=True)), stolen)


def _search_path(checkout: Path) -> str:
    return os.pathsep.join(filter(None, [str(checkout), os.environ.get("PYTHONPATH")]))


def print_usage(trials: Sequence[Trial]) -> np.ndarray:
    """The medians over the runs. Returns those of the whole graph."""
    rows = {name: [each.usage[name] for each in trials] for name in trials[0].usage}
    print(f"{'Process':<18}{'% of a core':>12}{'MB at 10 %':>12}{'MB at the end':>15}")
    for name, values in {**rows, "all": [each.totals for each in trials]}.items():
        medians = np.median(values, axis=0)
        print("{:<18}{:>12.1f}{:>12.1f}{:>15.1f}".format(name, *medians))
    return medians


def _freeze(text: str) -> tuple[float, float]:
    frozen, period = (float(part) / 1e3 for part in text.split("/"))
    if not 0 < frozen < period:
        raise ValueError(text)
    return frozen, period


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--seconds", type=float, default=60.0, help="of each run")
    parser.add_argument("--runs", type=int, default=1, help="each with another seed")
    parser.add_argument("--bench", action="store_true", help="the bench's graph, on the emulators")
    parser.add_argument("--spinners", type=int, default=0, help="busy processes beside the graph")
    parser.add_argument("--freeze", type=_freeze, metavar="MS/MS", help="the controller, in turns")
    parser.add_argument("--against", type=Path, metavar="DIR", help="a checkout to run in turns")
    args, flags = parser.parse_known_args()
    if args.seconds < 5 or args.runs < 1:
        parser.error("expected at least 5 seconds and one run")
    if args.against and not (args.against / "softrod").is_dir():
        parser.error(f"--against {args.against}: expected a checkout of softrod")
    checkouts = {"this": _HERE} | ({"other": args.against.resolve()} if args.against else {})
    trials: dict[str, list[Trial]] = {name: [] for name in checkouts}
    with spinning(args.spinners):
        for seed in range(args.runs):
            for name, checkout in checkouts.items():
                trials[name].append(trial(checkout, args, ["--set", f"seed={seed}", *flags]))
                print(f"{name} {seed + 1}: {trials[name][-1].line()}", flush=True)
    totals = {}
    for name, checkout in checkouts.items():
        faultless = sum(not each.summary["faults"] for each in trials[name])
        errors = [each.summary["mean_error_mm"] or np.nan for each in trials[name]]
        print(f"\n{checkout}: {faultless} of {args.runs} runs had no fault.")
        print(f"Mean tip error: median {np.median(errors):.3g} mm, worst {np.max(errors):.3g} mm")
        on_time = [100 * (each.summary.get("ticks_on_time") or 0.0) for each in trials[name]]
        print(f"Ticks on time: median {np.median(on_time):.1f} %, least {min(on_time):.1f} %")
        totals[name] = print_usage(trials[name])
    if args.against:
        cpu, _, memory = totals["this"] / totals["other"]
        print(f"\nThis checkout against the other: CPU {cpu:.2f}, memory {memory:.2f}")
    return int(any(each.summary["faults"] for each in trials["this"]))


if __name__ == "__main__":
    sys.exit(main())
