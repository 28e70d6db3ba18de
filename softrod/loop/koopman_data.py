"""The recording that the Koopman baseline is fitted to."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from hardware_bridge.plant.plant import Plant
from nempc_node.koopman import KoopmanLqr
from softrod.logs import Log, read_log, show_notes
from softrod.loop.configuration import Configuration
from softrod.loop.recording import record_open_loop
from softrod.loop.scenarios import Scenario, tick_times

_SEED = 2000
"""Apart from the seeds of goals."""


def record_steps(configuration: Configuration, plant: Plant) -> tuple[Array, Array]:
    """The commands and measured tips of `plant` under random steps."""
    steps = Scenario(signal="random_steps", duration=60 * configuration.koopman.minutes)
    _, commands = steps.pressures(configuration.robot, configuration.rate, _SEED)
    return _by_tick(record_open_loop(plant, commands, progress=True).as_log(), configuration)


def _read_steps(configuration: Configuration, path: Path) -> tuple[Array, Array]:
    show_notes(log := read_log(path).in_base_frame(configuration.robot))
    if log.missing_axis is not None:
        raise InputError(f"{path}: is planar, and koopman needs the tip's three coordinates")
    return _by_tick(log, configuration)


def _by_tick(log: Log, configuration: Configuration) -> tuple[Array, Array]:
    """Without the tracker's known latency, since the controller gets the tip from the filter."""
    commands, tip = log.require("commands", "tip")
    times = commands.time[0] + tick_times(np.ptp(commands.time), configuration.rate)
    held = np.searchsorted(commands.time, times + 0.5 / configuration.rate) - 1
    seen = times + configuration.robot.tip_delay
    return commands.values[held], np.where(tip.covers(seen)[:, None], tip.at(seen), np.nan)


def steps_of_plant(configuration: Configuration) -> tuple[Array, Array]:
    """Those of `koopman.log`, or else a recording of the configured plant."""
    if configuration.koopman.log:
        return _read_steps(configuration, Path(configuration.koopman.log))
    robot, rate = configuration.robot, configuration.rate
    return record_steps(configuration, Plant(robot, configuration.plant, rate, _SEED))


def configured_koopman(
    configuration: Configuration, steps: tuple[Array, Array] | None = None
) -> KoopmanLqr:
    """The baseline, fitted to `steps`, to `koopman.log`, or else to the robot file's model."""
    robot, rate, settings = configuration.robot, configuration.rate, configuration.koopman
    if steps is None and settings.log:
        steps = _read_steps(configuration, Path(settings.log))
    elif steps is None:
        steps = record_steps(configuration, Plant(robot, rate=rate, seed=_SEED))
    return KoopmanLqr(robot, 1 / rate, settings, *steps, configuration.baseline.lead)
