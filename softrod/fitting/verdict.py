"""Whether a fit is good enough to control with, and what to record next: as data, and in words."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.estimates import FittedValue
from cosserat_model.identification.plausibility import map_doubts
from cosserat_model.identification.problem import ranges_of
from cosserat_model.identification.stages import Fit
from cosserat_model.robot import Robot

Remedy = Literal[
    "check_set_up",
    "more_poses",
    "each_chamber",
    "higher_pressures",
    "steps",
    "commands",
    "positive_pressures",
]
REMEDIES: dict[Remedy, str] = {
    "check_set_up": "Check the starting robot and the log's units, then fit again.",
    "more_poses": "Record two more minutes of random steps of all chambers, with nothing touching "
    "the arm.",
    "each_chamber": "Record each chamber alone at three levels, and then all together.",
    "higher_pressures": "Record up to the pressure that you will use, or lower max_pressure.",
    "steps": "Record sudden steps that make the arm ring, at 50 Hz or more.",
    "positive_pressures": "To control this arm, record it at pressures above ambient.",
    "commands": "Record commands and measured pressures together, during steps.",
}

_GOOD, _USABLE = 0.03, 0.08
"""The error on unseen rows, as a share of the tip's range."""
_FAR_BETTER = 1.5
_DYNAMICS = {
    "mass": ("tip_mass", "density"),
    "damping": ("damping_time",),
    "delay": ("hose_time", "tip_delay", "command_delay"),
}
_OPENINGS = {
    "good": "This fit is good enough to control with.",
    "usable": "This fit is good enough to control with, but start with slow goals.",
    "poor": "This fit is not good enough to control with.",
}


@dataclasses.dataclass(frozen=True)
class Finding:
    """One thing that speaks against a fit."""

    text: str
    remedy: Remedy
    is_grave: bool = False
    """Whether it alone rules the fit out."""


@dataclasses.dataclass(frozen=True)
class Verdict:
    """`good` has no finding, and `poor` has a grave one."""

    grade: Literal["good", "usable", "poor"]
    error_share: float
    """The tip's error on rows that the fit did not see, over the tip's range."""
    highest_pressure: float
    """What every chamber reached in the fitted rows, Pa."""
    findings: list[Finding]
    unfixed: list[str]
    """Those of mass, damping and delay that the log does not fix."""

    @property
    def good_enough(self) -> bool:
        """To close the loop with."""
        return self.grade != "poor"

    @property
    def rejection(self) -> str:
        """For the robot file: why the fit is not good enough, or nothing."""
        return "" if self.good_enough else f"{self._error} {self.findings[0].text}"

    @property
    def _error(self) -> str:
        return f"On unseen motion the tip is off by {self.error_share:.1%} of its range."

    @property
    def next_steps(self) -> list[Remedy]:
        """Each remedy once, the most urgent first."""
        return list(dict.fromkeys(finding.remedy for finding in self.findings))

    def sentences(self) -> list[str]:
        """The verdict, then its reasons, then what to do."""
        return [
            f"{_OPENINGS[self.grade]} {self._error}",
            *(finding.text for finding in self.findings),
            *(f"Next: {REMEDIES[remedy]}" for remedy in self.next_steps),
        ]


def verdict_on(
    fit: Fit,
    estimates: Sequence[FittedValue],
    doubts: Sequence[str],
    error: float,
    polynomial_error: float,
) -> Verdict:
    """`doubts` name implausible values. Both errors are at the tip, on unseen rows, in m."""
    experiment = fit.solution.problem.experiment
    # Bad readings stretch the measured range, and bad pressures the modelled one.
    measured, pressures = experiment.measured[:, :3], experiment.pressures
    modelled = measured + fit.solution.errors[:, 0]
    share = error / min(ranges_of(measured)[0], ranges_of(modelled)[0])
    # A rough chamber area makes masses look odd in a model that predicts well, and so controls.
    findings = [Finding(doubt, "check_set_up", is_grave=not share <= _GOOD) for doubt in doubts]
    findings += [Finding(each, "check_set_up", True) for each in map_doubts(fit.robot, pressures)]
    if not share <= _GOOD:
        limits = f"A good fit is within {_GOOD:.0%}, and a usable one within {_USABLE:.0%}."
        findings.append(Finding(limits, "more_poses", is_grave=not share <= _USABLE))
    if share > _GOOD / 3 and error > _FAR_BETTER * polynomial_error:
        text = "A polynomial does far better, so the robot file may describe another arm."
        findings.append(Finding(text, "check_set_up"))
    findings += _coverage(fit.robot, pressures)
    loose = {each.name: _is_loose(each) for each in estimates}
    if unfixed := _unfixed(loose):
        listed = " or the ".join(filter(None, [", the ".join(unfixed[:-1]), unfixed[-1]]))
        findings.append(Finding(f"The log does not fix the {listed}.", "steps"))
    if loose.get("lag_rate") or loose.get("command_delay"):
        findings.append(Finding("The log does not show how fast the valves answer.", "commands"))
    findings.sort(key=lambda finding: not finding.is_grave)
    highest = float(np.percentile(pressures, 99.5, axis=0).min())
    if not findings:
        return Verdict("good", share, highest, findings, unfixed)
    return Verdict("poor" if findings[0].is_grave else "usable", share, highest, findings, unfixed)


def _coverage(robot: Robot, pressures: Array) -> Iterator[Finding]:
    spans = np.ptp(pressures, axis=0)
    if len(idle := 1 + np.flatnonzero(spans < 0.15 * spans.max())):
        text = f"The pressure hardly changes in chamber {', '.join(map(str, idle))}."
        yield Finding(text, "each_chamber", is_grave=True)
    elif np.linalg.eigvalsh(np.atleast_2d(np.cov(pressures.T)))[0] < (0.02 * spans.max()) ** 2:
        yield Finding("Some chambers only ever change together.", "each_chamber")
    peak = float(np.percentile(pressures.max(axis=1), 99.5))
    if (lowest := float(pressures.min())) < -max(peak, 0):
        yield Finding(
            f"The log goes down to {lowest / 1e3:.3g} kPa. The model fits a vacuum and can predict "
            "it, but control does not command a vacuum: its commands go from 0 to max_pressure.",
            "positive_pressures",
            is_grave=True,
        )
    elif peak < 0.8 * robot.max_pressure:
        yield Finding(
            f"The log reaches only {peak / 1e3:.3g} of the {robot.max_pressure / 1e3:.3g} kPa in "
            "max_pressure. Beyond that the model is a guess and the chambers are untried.",
            "higher_pressures",
            is_grave=peak < 0.5 * robot.max_pressure,
        )


def _is_loose(estimate: FittedValue) -> bool:
    is_wide = estimate.status == "uncertain" and estimate.deviation > abs(estimate.value) / 2
    return is_wide or estimate.status == "undetermined"


def _unfixed(loose: Mapping[str, bool]) -> list[str]:
    """A quantity is fixed if any of the parameters that can stand for it is."""
    offered = {name: [loose[k] for k in keys if k in loose] for name, keys in _DYNAMICS.items()}
    return [name for name, each in offered.items() if each and all(each)]
