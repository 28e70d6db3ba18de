import numpy as np
import pytest

from cosserat_model.identification.choice import fit_what_pays
from cosserat_model.identification.descent import descend
from cosserat_model.identification.experiments import Experiment, Poses
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.uncertainty import (
    deviations,
    estimates_of,
)
from cosserat_model.identification.unknowns import Unknowns
from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium

PRESSURES = np.random.default_rng(0).uniform(0, 50e3, (16, 3))


def fitted(start, measured, groups):
    count = np.arange(len(PRESSURES))
    poses = Poses(log=0, time=count, pressures=PRESSURES, measured=measured, blocks=2 * count)
    unknowns = Unknowns(start)
    problem = Problem(Experiment([poses]), unknowns)
    return descend(problem, np.zeros(len(unknowns.all)), unknowns.of(groups))


def tips(robot):
    return RodOutputs(robot).tip(equilibrium(robot, PRESSURES))


def test_the_stated_uncertainty_is_the_scatter_of_repeated_fits(robot):
    random, clean = np.random.default_rng(1), tips(robot.replace(bending_compliance=45))
    solutions = [
        fitted(robot, clean + random.normal(0, 5e-4, clean.shape), ["length", "bending_compliance"])
        for _ in range(30)
    ]
    scatter = np.std([each.point[each.offered] for each in solutions], axis=0)
    stated = np.mean([deviations(each, each.free) for each in solutions], axis=0)
    assert stated == pytest.approx(scatter, rel=0.4)


def test_without_gravity_a_pose_says_nothing_of_the_tip_mass(robot):
    start = robot.replace(gravity=(0, 0, 0))
    measured = tips(start.replace(tip_mass=0.2, bending_compliance=40))
    solution = fitted(start, measured, ["tip_mass", "bending_compliance"])
    mass, bending = estimates_of(fit_what_pays(solution.problem, solution.point, solution.offered))
    assert (mass.status, mass.value) == ("undetermined", robot.tip_mass)
    assert (bending.status, bending.value) == ("fitted", pytest.approx(40, rel=1e-4))
