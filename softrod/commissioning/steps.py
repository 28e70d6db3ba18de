"""The five steps. Each runs only if all before it have passed, and notes what it found."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

from cosserat_model.errors import InputError, SolverError
from cosserat_model.robot import format_robot, load_robot
from cosserat_model.states import reach
from cosserat_model.yaml_files import format_yaml
from hardware_bridge import backends
from hardware_bridge.plant.settings import PlantSettings
from softrod.commissioning import gates, levels
from softrod.commissioning.base_frame import gravity_complaint
from softrod.commissioning.findings import Check
from softrod.commissioning.folder import Folder, StepResult
from softrod.commissioning.pacing import TipResponse, within_view
from softrod.commissioning.rig import Rig
from softrod.fitting.outcome import identify_from_logs
from softrod.fitting.report import fit_page
from softrod.logs import Series, read_log
from softrod.logs.screening import screen
from softrod.loop import consent, scenarios
from softrod.loop.assembly import with_predictor_chosen
from softrod.loop.configuration import Configuration, format_configuration
from softrod.loop.pressure_limit import assumed_limit_warning
from softrod.loop.run_record import RunRecord
from softrod.runs.interrupts import INTERRUPTED
from softrod.runs.outputs import Outcome
from softrod.runs.run_folder import read_run
from softrod.studies.margins.report import summarise_margins
from softrod.studies.margins.search import TOLERANCE, find_margins
from softrod.studies.speed.gain import training_advice
from softrod.studies.trial import tracking_scenario

GOAL_SECONDS = 15.0
_GENTLE_PACE, _GENTLE_LEVEL = 0.5, 0.8
_BUSY = "The computer did not keep up. Close other programs."
_TIGHT_TICK = 0.7
"""A median tick above this share of the period leaves the other nodes too little time."""
_KEYS = "Enter vents. Ctrl-C vents and stops."


class Stop(Exception):
    """A step's result forbids the next. The arguments: what was found, then what to do."""


@dataclasses.dataclass(frozen=True)
class Step:
    """How one step ended."""

    name: str
    result: Literal["ok", "failed", "refused", "interrupted", "not run"]
    detail: str = ""
    advice: Sequence[str] = ()
    seconds: float = 0.0


class Commissioning:
    """`run` takes the steps. What a step has not reached stays empty."""

    def __init__(
        self, configuration: Configuration, rig: Rig, folder: Folder, more: bool, jobs: int | None
    ) -> None:
        self.configuration = configuration.replace(plant=folder.plant)
        self.rig, self.folder, self._more, self._jobs = rig, folder, more, jobs
        self.steps: list[Step] = []
        self.notes: list[str] = []
        self.air_seconds = 0.0
        self.findings: list[Check] = []
        self.fit: StepResult | None = None
        self.robot_file: Path | None = None
        self.loop = self.configuration
        """After the fit it has the fitted robot, and a predictor that suits it."""
        self.margins: StepResult | None = None
        self.tracking: Outcome | None = None
        self.tracked: RunRecord | None = None
        self.tracking_delay, self.tracking_error_mm = 0.0, math.nan
        """By how long the recorded tip should trail its goal, s, and the mean error at that."""

    def run(self) -> None:
        """No failure of a step, and no Ctrl-C, leaves this call: `steps` tells."""
        steps = {
            "check": self._check,
            "record": self._record,
            "fit": self._fit,
            "margins": self._find_margins,
            "track": self._track,
        }
        for number, (name, action) in enumerate(steps.items(), 1):
            if self.steps and self.steps[-1].result != "ok":
                self.steps.append(Step(name, "not run"))
                continue
            print(f"\nStep {number} of {len(steps)}: {name}", flush=True)
            started = time.monotonic()
            step = _attempt(name, action)
            self.steps.append(dataclasses.replace(step, seconds=time.monotonic() - started))
            if step.result == "ok":
                print(step.detail)

    def _check(self) -> str:
        robot = self.configuration.robot
        if warning := assumed_limit_warning(robot):
            self._note(warning)
            self.rig.ask(f"Can every chamber hold {robot.max_pressure / 1e3:g} kPa?")
        if self.rig.kind != "simulated plant" and (
            warning := consent.silence_warning(self.configuration)
        ):
            self._note(warning)
            self.rig.ask(consent.SILENCE_QUESTION)
        if self.configuration.valves.backend != backends.TOPIC:
            self.rig.ask(
                "The check tells the valves to vent, and a wrong calibration would fill a chamber "
                "instead. Is the air supply shut?"
            )
        self.findings = self.rig.check(self.configuration, self.folder.unused("camera", ".png"))
        if failed := [each for each in self.findings if each.result == "failed"]:
            raise Stop(
                f"The bench is not ready. Fix: {', '.join(each.name for each in failed)}.",
                *(f"{each.name}: {each.detail}" for each in failed),
            )
        passed = ", ".join(each.name for each in self.findings if each.result == "ok")
        return f"No check failed. Passed: {passed or 'none applies'}."

    def _record(self) -> str:
        limit, earlier = self.configuration.robot.max_pressure, len(self.folder.takes())
        if earlier:
            print(f"Going on from the recordings in {self.folder.path}: {earlier} can be used.")
        while peak := levels.next_peak(limit, self._responses):
            self._record_up_to(peak)
        if self._more:
            self._record_up_to(levels.ceiling(limit, self._responses))
        responses = self._responses
        if (safe := levels.ceiling(limit, responses)) < 0.9 * limit:
            self._note(
                f"The pressures overshoot their commands, so these were kept to {safe / 1e3:.3g} "
                "kPa. Tune the regulators, or lower max_pressure in the robot file to that."
            )
        what = "pressure" if self.configuration.valves.gauges else "command"
        return (
            f"{len(responses)} recordings{f' ({earlier} from before)' * bool(earlier)} of "
            f"{sum(each.seconds for each in responses):.0f} s in all. The {what} reached "
            f"{max(each.measured for each in responses) / 1e3:.3g} kPa, with a limit of "
            f"{limit / 1e3:g} kPa."
        )

    def _record_up_to(self, peak: float) -> None:
        configuration, out = self.configuration, self.folder.unused("recording")
        robot, sent = configuration.robot, self._commands_up_to(peak)
        print(
            f"Next, the arm moves for {sent.time[-1]:.0f} s in open loop, at up to "
            f"{peak / 1e3:.3g} of the {robot.max_pressure / 1e3:g} kPa allowed."
        )
        self.rig.ask(f"Open the air supply and stand clear. {_KEYS} Pressurise?")
        # Without vent_rate, the burst check does not trust the rough file's valves.
        unfitted = configuration.replace(robot={"vent_rate": None})
        outcome = self._ended(self.rig.record(unfitted, sent, out))
        log = read_log(outcome.values["log"]) if "log" in outcome.values else None
        if log is None or levels.was_cut_short(log, sent):
            raise Stop(f"The valves were vented before the end of {out.name}.")
        response = levels.response_in(screen(log), peak)
        if objection := levels.objection(response, robot):
            raise Stop(objection)
        self.folder.accept(out, response)
        if response.measured > robot.max_pressure:
            self._note(f"In {out.name} a pressure overshot to {response.measured / 1e3:.3g} kPa.")
        moves = ", ".join(f"{1e3 * move:.1f}" for move in response.moves)
        print(
            f"Reached {response.measured / 1e3:.3g} kPa. "
            f"One chamber alone moves the tip by {moves} mm."
        )

    def _commands_up_to(self, peak: float) -> Series:
        """Suited to how the tip answered in the last recording."""
        configuration, takes = self.configuration, self.folder.takes()
        robot, seed = configuration.robot, configuration.seed + len(takes)
        answer = TipResponse.fitted_to(screen(read_log(takes[-1].log))) if takes else None
        if answer and answer.stretch > 1:
            print(
                f"The tip takes {answer.seconds:.2g} s to answer a command, so each step is held "
                f"{answer.stretch:g} times as long."
            )
        sent = levels.signal(robot, configuration.rate, peak, seed, answer.stretch if answer else 1)
        if configuration.mocap.source != "camera":
            return sent
        answer = answer or TipResponse.guessed_for(robot, peak)
        return within_view(sent, robot, answer.moves, configuration.camera)

    def _fit(self) -> str:
        start, seed = self.configuration.robot, self.configuration.seed
        logs = [take.log.read_text(errors="replace") for take in self.folder.takes()]
        inputs = "".join([format_robot(start), str(seed), *logs])
        self.fit = self._recall("fit", inputs) or self._identify()
        self.robot_file = self.folder.publish("robot.yaml", self.fit.values["robot_file"])
        robot = load_robot(self.robot_file)
        self.loop = _with_usable_predictor(self.configuration.replace(robot=robot))
        if self.rig.is_real and (complaint := gravity_complaint(robot)):
            self._note(complaint)
        if objections := self.fit.values["objections"]:
            raise Stop(
                *objections,
                "This command can fit the same recordings again from a corrected robot file, and "
                "--more adds one. After any change to the arm or its hoses, use another --out.",
            )
        self.folder.keep("fit", inputs, self.fit)
        return self.fit.detail

    def _identify(self) -> StepResult:
        takes = self.folder.takes()
        identified = identify_from_logs(
            self.configuration.robot,
            [dataclasses.replace(read_log(take.log), path=take.folder) for take in takes],
            seed=self.configuration.seed,
            progress=lambda stage: print(f"fitting: {stage}", flush=True),
        )
        verdict, sentences = identified.verdict, identified.verdict.sentences()
        values = {
            "robot_file": identified.robot_file(),
            "grade": verdict.grade,
            "error_mm": identified.tip_errors_mm()["cross_validated"],
            "objections": [] if verdict.good_enough else sentences,
        }
        detail = " ".join([sentences[0], *(each.text for each in verdict.findings)])
        return StepResult(detail, values, fit_page(identified))

    def _find_margins(self) -> str:
        """On the fitted model, which is all that a lab has. A rehearsal's plant takes no part."""
        model = self.loop.replace(plant=PlantSettings())
        inputs = format_configuration(model)
        self.margins = self._recall("margins", inputs)
        if self.margins is None:
            margins = find_margins(model, flaws=gates.FIRST_FLAWS, jobs=self._jobs)
            summary = summarise_margins(margins)
            detail = (
                f"On the fitted model the tip is {margins.nominal.error_mm:.2g} mm off, and the "
                f"loop tolerates enough of all {len(margins.margins)} flaws."
            )
            self.margins = StepResult(detail, summary.values, summary.page)
            if reason := gates.shortfall(margins):
                raise Stop(
                    reason,
                    "Try gentler settings, such as a longer nempc.horizon or a higher "
                    f"nempc.smoothness_weight, with 'softrod margins --robot {self.robot_file}'. "
                    "'softrod tune nempc' searches for them. Then give them to this command.",
                )
            self.folder.keep("margins", inputs, self.margins)
        return self.margins.detail

    def _recall(self, step: str, inputs: str) -> StepResult | None:
        if result := self.folder.recall(step, inputs):
            print("An earlier start has finished this step, and nothing has changed since.")
        return result

    def _track(self) -> str:
        top = levels.ceiling(self.loop.robot.max_pressure, self._responses)
        loop = self.loop.replace(robot={"max_pressure": top})
        goal = tracking_scenario(loop.robot, GOAL_SECONDS)
        goal = goal.replace(frequency=round(_GENTLE_PACE * goal.frequency, 3), level=_GENTLE_LEVEL)
        text = format_yaml({"format_version": scenarios.FORMAT_VERSION, **goal.to_mapping()})
        print(
            f"Next, the loop is closed for {goal.duration:g} s on a goal of up to "
            f"{goal.frequency:.2g} Hz, with the {loop.predictor} predictor and at most "
            f"{top / 1e3:.3g} kPa."
        )
        self.rig.ask(f"Open the air supply and stand clear. {_KEYS} Close the loop?")
        out = self.folder.unused("tracking")
        self.tracking = self.rig.track(loop, self.folder.publish("goal.yaml", text).resolve(), out)
        if self.tracking.values.get("ticks"):
            self.tracked = read_run(out)[0]
            tick = 1e-3 * (self.tracking.values.get("tick_median_ms") or 0.0)
            if tick > _TIGHT_TICK / loop.rate and (advice := training_advice(self.loop, tick)):
                self._note(advice)
        unshifted, record = self._ended(self.tracking).values.get("mean_error_mm"), self.tracked
        if not record or unshifted is None or not gates.was_closed_throughout(record, GOAL_SECONDS):
            raise Stop("The valves were vented before the end of the goal.")
        self.tracking_delay = delay = loop.robot.tip_delay - self.rig.unrecorded_delay(loop)
        self.tracking_error_mm = error = gates.error_at_delay_mm(record, delay)
        limit = 1e3 * TOLERANCE * reach(loop.robot)
        detail = (
            f"The tip follows its goal with a mean error of {error:.2f} mm at the fitted delay of "
            f"{1e3 * delay:.0f} ms ({unshifted:.2f} mm unshifted). Limit: {limit:.2g} mm."
        )
        if error > limit:
            raise Stop(
                detail,
                *([_BUSY] if self.tracking.values.get("starved") else []),
                "Check that nothing touches the arm, and that it has not changed since the "
                "recordings. --more adds a recording.",
            )
        return detail

    @property
    def _responses(self) -> list[levels.Response]:
        return [take.response for take in self.folder.takes()]

    def _ended(self, outcome: Outcome) -> Outcome:
        """A run's outcome, if it had no fault. In any case the valves have vented by now."""
        if (
            outcome.values.get("ticks")
            and (read_run(outcome.values["folder"])[0].commands > 0).any()
        ):
            self.air_seconds += outcome.values["duration_s"]
        faults = " ".join(outcome.values["faults"])
        if outcome.status == INTERRUPTED:
            raise KeyboardInterrupt
        if outcome.status == 2:
            raise InputError(f"A node refused to start, for the reason above. {faults}")
        if outcome.status:
            busy = [_BUSY] if outcome.values.get("starved") else []
            raise Stop(f"A fault vented the chambers. {faults}", *busy)
        return outcome

    def _note(self, text: str) -> None:
        self.notes.append(text)
        print(text)


def _attempt(name: str, action: Callable[[], str]) -> Step:
    try:
        return Step(name, "ok", action())
    except Stop as stop:
        return Step(name, "failed", stop.args[0], stop.args[1:])
    except SolverError as error:
        return Step(name, "failed", _sentence(error))
    except (InputError, OSError) as error:
        return Step(name, "refused", _sentence(error))
    except KeyboardInterrupt:
        return Step(name, "interrupted", "Stopped by hand. The chambers are vented.")


def _sentence(error: Exception) -> str:
    text = str(error)
    return text[0].upper() + text[1:] if text.startswith("the ") else text


def _with_usable_predictor(configuration: Configuration) -> Configuration:
    """A network that was chosen for the rough robot does not fit the new one."""
    try:
        return with_predictor_chosen(
            configuration.replace(predictor="auto")
            if configuration.predictor == "ddpinn"
            else configuration
        )
    except InputError:
        return configuration.replace(predictor="physics")
