import numpy as np
import pytest

from cosserat_model.identification.estimates import estimates_of
from cosserat_model.identification.experiments import Poses
from cosserat_model.identification.polish import polish, without_undetermined
from cosserat_model.identification.problem import weighted_by_initial_errors
from cosserat_model.identification.unknowns import Unknowns
from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium

PRESSURES = np.random.default_rng(0).uniform(0, 50e3, (16, 3))


def fitted(start, measured, groups):
    count = np.arange(len(PRESSURES))
    poses = Poses(time=count, pressures=PRESSURES, measured=measured, blocks=count)
    unknowns = Unknowns(start)
    problem = weighted_by_initial_errors(poses, unknowns, groups)
    return polish(problem, np.zeros(len(unknowns.all)), unknowns.of(groups))


def tips(robot):
    return RodOutputs(robot).tip(equilibrium(robot, PRESSURES))


def test_each_signal_has_an_error_of_one_at_the_start(robot):
    true = robot.replace(tip_mass=0.05, bending_compliance=44)
    measured = np.hstack([tips(true), RodOutputs(true).base_wrench(equilibrium(true, PRESSURES))])
    residuals = fitted(robot, measured, []).residuals
    assert np.linalg.norm(residuals, axis=2).mean(axis=0) == pytest.approx([1, 1, 1])


def test_the_stated_uncertainty_is_the_scatter_of_repeated_fits(robot):
    random, clean = np.random.default_rng(1), tips(robot.replace(bending_compliance=45))
    solutions = [
        fitted(robot, clean + random.normal(0, 5e-4, clean.shape), ["length", "bending_compliance"])
        for _ in range(30)
    ]
    scatter = np.std([each.point[each.free] for each in solutions], axis=0)
    stated = np.mean([each.deviations() for each in solutions], axis=0)
    assert stated == pytest.approx(scatter, rel=0.4)


def test_without_gravity_a_pose_says_nothing_of_the_tip_mass(robot):
    start = robot.replace(gravity=(0, 0, 0))
    measured = tips(start.replace(tip_mass=0.2, bending_compliance=40))
    solution = fitted(start, measured, ["tip_mass", "bending_compliance"])
    mass, bending = estimates_of(without_undetermined(solution), solution.free)
    assert (mass.status, mass.value) == ("undetermined", robot.tip_mass)
    assert (bending.status, bending.value) == ("fitted", pytest.approx(40, rel=1e-4))
