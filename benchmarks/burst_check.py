"""How soon the burst check sees a burst, and whether healthy valves pass it. No rod is simulated.

python -m benchmarks.burst_check [--logs ../shared/data/itv_arm]
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.predictor import RATE
from cosserat_model.robot import VALVE_KEYS, Robot, load_robot
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.burst_check import valve_faults
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plant.air import Air
from hardware_bridge.plant.gauges import PlantGauges
from hardware_bridge.plant.plant import true_robot
from hardware_bridge.plant.settings import PlantSettings

ROBOT = load_robot()
EMPTYING_TIME = 0.05
"""The time constant of a burst chamber, s."""


def _faults(robot: Robot, time: Array, commands: Array, pressures: Array) -> list[float]:
    limits = PressureLimits.of(robot, ValveSettings())
    return [when for when, _ in valve_faults(limits, (time, commands), (time, pressures))]


def _readings(plant: PlantSettings, time: Array, commands: Array, seed: int) -> Array:
    actual, random = true_robot(ROBOT, plant), np.random.default_rng(seed)
    air, gauges, rows = Air(actual, plant, 1 / RATE, 1), PlantGauges(actual, plant, seed), []
    for now, command in zip(time, commands, strict=True):
        rows.append(gauges.read(now, air.pressures, random.standard_normal(len(command))))
        air.follow(command)
    return np.array(rows)


def _seen_after(robot: Robot, log: tuple[Array, Array, Array], chamber: int, start: float) -> float:
    """From `start` on, the chamber's readings decay to the least that they ever were."""
    time, commands, pressures = (part[log[0] < start + 3] for part in log)
    late, least = time >= start, log[2][:, chamber].min()
    left = np.exp((start - time[late]) / EMPTYING_TIME)
    noise = np.random.default_rng(0).normal(0, 1e-3 * robot.max_pressure, len(left))
    pressures[late, chamber] = least + (pressures[late, chamber][0] - least) * left + noise
    return min(_faults(robot, time, commands, pressures), default=np.inf) - start


def fast_bench(seed: int) -> float:
    """The default valves, not fitted, hold a pressure or follow a wave of up to 1.5 Hz."""
    random, time = np.random.default_rng(seed), np.arange(0, 7, 1 / RATE)
    waves = np.sin(2 * np.pi * random.uniform(0.2, 1.5) * time[:, None] + random.uniform(0, 6, 3))
    levels = 35e3 + 25e3 * (waves if seed % 2 else waves[0])
    commands = np.minimum(time, 1)[:, None] * levels
    log = time, commands, _readings(PlantSettings(), time, commands, seed)
    return _seen_after(ROBOT, log, 0, random.uniform(1.5, 4))


def healthy(seed: int) -> list[bool]:
    """Whether 20 s on random valves trip it: before a fit, and after one that is off by a fifth."""
    random, time = np.random.default_rng(seed), np.arange(0, 20, 1 / RATE)

    def between(low: float, high: float, chance: float = 1.0) -> float:
        return low * (high / low) ** random.random() * (random.random() < chance)

    plant = PlantSettings(
        lag_rate=(rate := between(1.2, 30)),
        vent_rate=rate * between(0.3, 1),
        command_delay=between(0.005, 0.55),
        vent_delay=between(0.01, 0.7, 0.5),
        dead_band=between(200, 1500, 0.5),
        pressure_floor=between(1e3, 9e3, 0.5),
        ripple=between(500, 2e3, 0.25),
        gauge_noise=between(30, 3e3),
        gauge_offset=between(500, 10e3, 0.5),
        gauge_rate=between(10, 60, 0.5) or None,
        gauge_spikes=between(5e-4, 3e-3, 0.5),
        spread=0.1,
    )
    commands = np.empty((len(time), 3))
    for part in np.split(np.arange(len(time)), np.sort(random.integers(len(time), size=9))):
        wave = np.sin(between(1, 12) * time[part, None] + random.uniform(0, 6, 3))
        chatter = between(300, 8e3, 0.25) * random.standard_normal(wave.shape)
        commands[part] = random.uniform(-10e3, 80e3, 3) + between(3e3, 30e3, 0.25) * wave + chatter
    commands = commands.clip(0, ROBOT.max_pressure)
    actual, pressures = true_robot(ROBOT, plant), _readings(plant, time, commands, seed)
    rough = {key: actual.per_chamber(key) * random.uniform(0.8, 1.2, 3) for key in VALVE_KEYS}
    fitted = actual.replace(**rough | {"lag_gain": 1.0})
    return [bool(_faults(robot, time, commands, pressures)) for robot in (ROBOT, fitted)]


def real_log(path: Path) -> str:
    """Bursts are written into each chamber in turn: at its lasting steps up, and 5 s after each."""
    robot, table = load_robot(path.with_name("start.yaml")), np.genfromtxt(path, delimiter=",")[1:]
    log = time, commands, _ = table[:, 0], table[:, -robot.chambers :], table[:, 1:7]
    delays = [
        _seen_after(robot, log, chamber, time[row] + later)
        for row, chamber in np.argwhere(np.diff(commands, axis=0, prepend=0) > 50e3)
        for later in (0, 5)
        if np.interp(time[row] + 7, time, commands[:, chamber]) > 50e3
    ]
    return (
        f"{path.name}: {len(_faults(robot, *log))} faults. {len(delays)} bursts were seen after "
        f"{min(delays):.2f} to {max(delays):.2f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--logs", type=Path, help="the folder of the itv_arm logs")
    folder = parser.parse_args().logs
    delays = 1e3 * np.array(list(map(fast_bench, range(40))))
    print(f"Fast bench, 40 bursts: median {np.median(delays):.0f} ms, worst {delays.max():.0f} ms.")
    before, after = np.sum(list(map(healthy, range(2000, 2100))), axis=0)
    print(f"Of 100 healthy sets of valves, {before} tripped it before a fit and {after} after.")
    for path in sorted(folder.glob("*.csv")) if folder else []:
        print(real_log(path))


if __name__ == "__main__":
    main()
