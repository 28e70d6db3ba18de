"""`softrod commission` on cheap benches, from a rough robot file, and the true error at its end.

    python -m benchmarks.commissioning topics lines
    python -m benchmarks.commissioning firmware cheap slow
    python -m benchmarks.commissioning memory

topics    real time: a MuJoCo arm in a process of its own, behind the topic back ends
lines     real time: the same arm behind a lab's own serial lines, in psi
firmware  lockstep: the compiled firmware in simavr, and rendered camera images
cheap     lockstep: the preset cheap_bench, which has no gauges, behind the serial driver
slow      lockstep: the preset slow_regulators, behind the serial driver
memory    the serial driver's memory over ten simulated minutes

The true error is the mean distance of the plant's tip from the goal, at the best constant shift.
With the same --out, a run goes on from its last finished step. Other flags go to `commission`.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import io
import json
import multiprocessing
import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.frames import BaseFrame
from cosserat_model.interpolation import interpolate
from cosserat_model.robot import format_robot, load_robot
from cosserat_model.yaml_files import format_yaml
from firmware.simulator import SimulatedChip, compile_sketch, missing_tools
from hardware_bridge import backends
from hardware_bridge.plant.plant import true_robot
from nempc_node.goals import Goal
from ros_common import messages, topics, wire
from ros_common.loop_node import SIMULATED_START, LoopNode, run_node
from softrod import cli
from softrod.logs.bag_files import bag_messages
from softrod.loop.assembly import build_plant
from softrod.loop.configuration import Configuration, load_configuration
from softrod.loop.run_record import TRANSIENT_SECONDS
from softrod.ros import domains
from softrod.ros.emulated_bench import EmulatedBench
from softrod.runs.run_folder import read_run
from softrod.studies.trial import Score, score

_COARSE = {
    "engine": "mujoco",
    "damping_time": 0.01,
    "command_delay": 0.015,
    "lag_rate": 14,
    "vent_rate": 4,
    "dead_band": 1200,
    "pressure_floor": 3000,
    "spread": 0.15,
    "gauge_noise": 1500,
    "gauge_offset": 4000,
    "gauge_rate": 17.5,
}
_WEBCAM = {
    "sensor_rates": [30],
    "tip_delay": 0.08,
    "tip_jitter": 0.008,
    "tip_noise": [0.0004, 0.0015, 0.0004],
}
_SERIAL = {"backend": "serial"}
_OWN_LINES = {"send": "A,{p1},{p2},{p3},Z", "receive": "{p1};{p2};{p3}", "unit": "psi"}
_ROUGH = {"length": 0.14, "bending_compliance": 35, "tip_mass": 0.04, "max_pressure_assumed": False}
_PLACE = {"base_position": (1.2, -0.4, 0.8), "base_orientation": (0, 0, 0.6, 0.8)}

TrueTips = list[tuple[float, Array]]
"""Stamps, and the tip in the tracker's frame."""


@dataclasses.dataclass(frozen=True)
class Case:
    settings: dict[str, Any]
    flags: Sequence[str] = ("--emulate", "--lockstep")
    preset: str | None = None


_CASES = {
    "topics": Case(
        {
            "plant": _COARSE | _WEBCAM,
            "mocap": {"source": "topic", "topic": topics.SIM_POSE.name},
            "valves": {
                "backend": "topic",
                "setpoint_topic": topics.SIM_SETPOINT.name,
                "pressure_topic": topics.SIM_PRESSURE.name,
            },
        },
        flags=(),
    ),
    "lines": Case(
        {
            "plant": _COARSE | _WEBCAM,
            "valves": _SERIAL,
            "serial": _OWN_LINES | {"vents_on_silence": True},
        },
        flags=("--emulate",),
    ),
    "firmware": Case({"plant": _COARSE, "valves": _SERIAL, "mocap": {"source": "camera"}}),
    "cheap": Case({"valves": _SERIAL}, preset="cheap_bench"),
    "slow": Case({"valves": _SERIAL}, preset="slow_regulators"),
}


def commission(name: str, folder: Path, more: Sequence[str]) -> tuple[dict[str, Any], Score | None]:
    """The command's JSON, and the true tip's score if the loop was closed."""
    case, true_tips = _CASES[name], TrueTips()
    presets = [*filter(None, [case.preset]), str(folder / "bench.yaml")]
    gravity = load_configuration(presets=presets[:-1]).robot.gravity
    truth, rough = (load_robot().replace(gravity=gravity, **each) for each in (_PLACE, _ROUGH))
    plant = {**case.settings.get("plant", {}), "robot": str(folder / "truth.yaml")}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "truth.yaml").write_text(format_robot(truth))
    (folder / "rough.yaml").write_text(format_robot(rough))
    (folder / "bench.yaml").write_text(format_yaml({**case.settings, "plant": plant}))
    bench = load_configuration(folder / "truth.yaml", presets)
    words = ["commission", *case.flags, "--yes", "--json", f"--robot={folder / 'rough.yaml'}"]
    words += [*(f"--preset={each}" for each in presets), f"--out={folder / 'out'}", *more]
    with contextlib.ExitStack() as stack:
        if name == "topics":
            stack.enter_context(_plant_process(bench, true_tips))
        else:
            stack.enter_context(_watching_emulators(true_tips, "--lockstep" in words))
        if name == "firmware":
            stack.enter_context(_real_firmware(folder / "firmware"))
        printed = stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        status = cli.main(words)
    if not printed.getvalue():
        sys.exit(status)
    values = json.loads(printed.getvalue())
    if values["tracking_error_mm"] is None:
        return values, None
    return values, _true_score(Path(values["tracking_folder"]), true_tips, bench)


def _true_score(folder: Path, true_tips: TrueTips, bench: Configuration) -> Score:
    record, loop = read_run(folder)
    measured = messages.Pressures(loop.robot)
    ticks = (
        measured.read(bytes(message.data))
        for message in bag_messages(folder / "bag")
        if message.topic.endswith(topics.MEASURED.name)
    )
    start = next(stamp for stamp, _, setpoints in ticks if setpoints is not None)
    stamps, tips = map(np.array, zip(*true_tips, strict=True))
    record = dataclasses.replace(record, tip=interpolate(stamps, tips, start + record.time))
    has_goal = np.isfinite(record.goal[:, 0])
    goal = BaseFrame(loop.robot).position_to_tracker(record.goal[has_goal])
    truth = true_robot(bench.robot, bench.plant)
    return score(record, Goal(record.time[has_goal], goal), truth, TRANSIENT_SECONDS)


def _watching_emulators(true_tips: TrueTips, lockstep: bool) -> Any:
    """Keeps the true tips of the newest run."""
    show = EmulatedBench._show

    def watched(bench: EmulatedBench, pose: Any) -> None:
        if bench.plant.time < 0.1:
            true_tips.clear()
        stamp = SIMULATED_START + bench.plant.time if lockstep else time.time() - bench._behind()
        true_tips.append((stamp, bench._frame.position_to_tracker(bench.plant.tip)))
        show(bench, pose)

    return mock.patch.object(EmulatedBench, "_show", watched)


def _real_firmware(folder: Path) -> Any:
    if reason := missing_tools():
        sys.exit(f"The case 'firmware' {reason}.")
    binary = compile_sketch(folder, USE_MCP4725=1)

    def chip(*_: object) -> SimulatedChip:
        return SimulatedChip(binary, has_converters=True)

    return mock.patch("hardware_bridge.serial.sketches.FirmwareSketch", chip)


@contextlib.contextmanager
def _plant_process(bench: Configuration, true_tips: TrueTips) -> Iterator[None]:
    with contextlib.ExitStack() as claims:
        domain = domains.claim_for_simulation(None, claims)
    environment = {**domains.this_computer_only(), "ROS_DOMAIN_ID": str(domain)}
    with mock.patch.dict(os.environ, environment):
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_run_plant, args=(bench, theirs), daemon=True)
        process.start()
        theirs.close()
        ours.recv()
        try:
            yield
        finally:
            process.terminate()
            true_tips += ours.recv()
            process.join()


def _run_plant(bench: Configuration, pipe: Any) -> None:
    """A lab's own nodes: the loop hears neither the true tip nor a force sensor."""
    from hardware_bridge.plant.node import PlantInput, PlantNode

    frame, true_tips = BaseFrame(bench.robot), TrueTips()

    def on_tip(data: bytes) -> None:
        stamp, _, tip = wire.read_numbers(data, 3)
        true_tips.append((stamp, frame.position_to_tracker(np.array(tip))))

    def equip(node: LoopNode) -> None:
        node.topic_names = {t.name: f"hidden/{t.name}" for t in (topics.SIM_TIP, topics.WRENCH)}
        PlantNode(node, build_plant(bench), bench.rate, PlantInput())
        node.listen(topics.SIM_TIP, on_tip, raw=True)
        node.on_begin(lambda: pipe.send("ready"))

    run_node("lab", lambda node: node.run(lambda: equip(node)))
    pipe.send(true_tips)


def memory(lines: dict[str, str]) -> list[float]:
    """Python's heap in kB, after each of ten simulated minutes of the driver and its emulator."""
    bench = load_configuration().replace(valves=_SERIAL, serial=lines)
    tick, now, pressures, heaps = 1 / bench.rate, 0.0, np.zeros(3), []
    with contextlib.ExitStack() as stack:
        board = stack.enter_context(contextlib.closing(backends.emulate_regulators(bench)))
        valves = backends.open_valves(bench.replace(**board.changes), lambda: now)
        stack.callback(valves.close)
        tracemalloc.start()
        for _ in range(10):
            for _ in range(round(60 / tick)):
                now += tick
                valves.pressures()
                valves.follow(now, [(2e4 - 2e4 * np.cos(now * np.arange(1, 4))).tolist()] * 7)
                pressures += 0.145 * (board.advance(tick, pressures.tolist()) - pressures)
            heaps.append(tracemalloc.get_traced_memory()[0] / 1e3)
        tracemalloc.stop()
        if problem := valves.health().problem:
            sys.exit(problem)
    return heaps


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("cases", nargs="+", choices=[*_CASES, "memory"])
    parser.add_argument("--out", type=Path, help="default: a new temporary folder, which stays")
    args, more = parser.parse_known_args()
    out, status = args.out or Path(tempfile.mkdtemp(prefix="commissioning-")), 0
    for name in args.cases:
        if name == "memory":
            for title, lines in {"firmware's lines": {}, "own lines": _OWN_LINES}.items():
                print(f"{title}, kB after each minute:", *(f"{kb:.0f}" for kb in memory(lines)))
            continue
        values, true = commission(name, out.resolve() / name, more)
        print(f"\n{name}: {'passes' if values['commissioned'] else 'FAILS'}; {values['report']}")
        for step in values["steps"]:
            print(
                f"  {step['name']}: {step['result']} in {step['seconds']:.0f} s. {step['detail']}"
            )
        if true:
            print(
                f"  True error: {true.error_mm:.2f} mm at a shift of {true.shift_ms:.0f} ms, "
                f"{true.unshifted_error_mm:.2f} mm unshifted."
            )
        status |= not values["commissioned"]
    return status


if __name__ == "__main__":
    sys.exit(main())
