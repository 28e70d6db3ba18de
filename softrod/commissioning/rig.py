"""What is commissioned: a bench, its emulation, or the simulated plant. All air flows from here."""

from __future__ import annotations

import contextlib
import dataclasses
import tempfile
from pathlib import Path
from typing import Literal

from cosserat_model.errors import InputError
from hardware_bridge import backends
from hardware_bridge.plant.plant import engine_class, true_robot
from softrod.commissioning.checks import check_bench, check_limit
from softrod.commissioning.findings import Check
from softrod.logs import Series
from softrod.loop import consent
from softrod.loop.configuration import Configuration
from softrod.loop.pressure_limit import assumed_limit_warning
from softrod.ros.emulated_bench import EmulatedBench
from softrod.ros.node_settings import FirstGoal
from softrod.ros.operation import run_graph
from softrod.ros.request import RunRequest
from softrod.runs.outputs import Outcome
from softrod.runs.tables import chamber_columns, write_csv

Kind = Literal["bench", "emulated bench", "simulated plant"]

_WATCH_SECONDS = 2.0
_PATIENT = {
    "ethercat": {"watchdog": 6, "command_timeout": 10},
    "natnet": {"timeout": 60},
    "valves": {"grace": 10},
}
"""Emulators are checked in real time, which must not fail a rehearsal in lockstep."""


@dataclasses.dataclass(frozen=True)
class Rig:
    """Each run is a graph of nodes, with all their safety logic, and ends at a fault."""

    kind: Kind
    lockstep: bool = False
    agreed: bool = False
    """Whether --yes stands for the person."""
    namespace: str = ""
    network: bool = False

    @property
    def is_real(self) -> bool:
        return self.kind == "bench"

    def refuse_unless_ready(self, configuration: Configuration) -> None:
        """What would stop it later stops it now, before any device or file is touched."""
        warning = assumed_limit_warning(configuration.robot)
        if self.lockstep and self.is_real:
            raise InputError("--lockstep needs --emulate: a real bench does not wait")
        if self.kind != "simulated plant":
            backends.check_choice(configuration)
        if "tip_position" not in configuration.ukf.sensors:
            raise InputError("ukf.sensors: the fit needs a tracker, so add tip_position")
        if self._asks and not consent.has_terminal():
            raise InputError(
                "this pressurises the bench, and there is no terminal to ask. No air has flowed. "
                "Run it in a terminal, or agree in advance with --yes."
            )
        if warning and self.is_real and self.agreed:
            raise InputError(f"--yes does not vouch for a limit that nobody gave. {warning}")
        if not self.is_real:
            engine_class(configuration.plant)
            true_robot(configuration.robot, configuration.plant)

    def ask(self, question: str) -> None:
        """Raises an `InputError`, unless the person agrees. A simulation asks nothing."""
        if self._asks:
            consent.ask(question)

    def check(self, configuration: Configuration, picture: Path) -> list[Check]:
        """`softrod check`, but for the base frame and the network, which need the fit."""
        if self.kind == "simulated plant":
            plant = Check("plant", "ok", f"Simulated by the {configuration.plant.engine} engine.")
            return [plant, check_limit(configuration.robot)]
        configuration = configuration.replace(predictor="physics")
        with contextlib.ExitStack() as devices:
            if not self.is_real:
                emulators = devices.enter_context(contextlib.closing(EmulatedBench(configuration)))
                configuration = emulators.configuration.replace(**_PATIENT if self.lockstep else {})
            findings = list(check_bench(configuration, _WATCH_SECONDS, picture))
        left_out = {"base frame": "The fit finds it.", "network": "None is needed."}
        if self.lockstep:
            left_out |= dict.fromkeys(("timing", "mocap"), "Lockstep says nothing about real time.")
        return [
            Check(each.name, "skipped", left_out[each.name]) if each.name in left_out else each
            for each in findings
        ]

    def record(self, configuration: Configuration, commands: Series, out: Path) -> Outcome:
        """Send the commands in open loop."""
        with tempfile.TemporaryDirectory(prefix="softrod-") as folder:
            path = Path(folder, "pressures.csv")
            write_csv(path, {"t_s": commands.time, **chamber_columns("p{}_pa", commands.values)})
            return self._run(configuration, FirstGoal(goal=str(path)), out, open_loop=True)

    def track(self, configuration: Configuration, scenario: Path, out: Path) -> Outcome:
        """Close the loop."""
        return self._run(configuration, FirstGoal(scenario=str(scenario)), out, open_loop=False)

    def unrecorded_delay(self, configuration: Configuration) -> float:
        """The part of the tracker's delay that a run's tip lacks: a simulation has the truth."""
        if self.kind != "simulated plant":
            return 0.0
        return true_robot(configuration.robot, configuration.plant).tip_delay

    @property
    def _asks(self) -> bool:
        return self.kind != "simulated plant" and not self.agreed

    def _run(
        self, configuration: Configuration, task: FirstGoal, out: Path, open_loop: bool
    ) -> Outcome:
        is_simulated = self.kind == "simulated plant"
        request = RunRequest(
            graph="sim" if is_simulated else "bench",
            task=task,
            out=out,
            namespace=self.namespace,
            network=self.network,
            lockstep=self.lockstep or is_simulated,
            emulate=self.kind == "emulated bench",
            enable=True,
            open_loop=open_loop,
            end_on_fault=True,
            agreed=True,
        )
        return run_graph(request, configuration)
