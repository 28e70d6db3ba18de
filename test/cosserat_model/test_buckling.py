import numpy as np
import pytest

from cosserat_model.progress import note_once
from cosserat_model.swing import buckling_share, buckling_warning
from softrod.loop.configuration import load_configuration
from softrod.loop.robot_warnings import warn_of_robot


def test_the_buckling_loads_are_eulers_and_greenhills(robot):
    robot = robot.replace(shear_compliance=1e-9, nodes=200)
    stiffness = 1 / robot.bending_compliance / robot.length**2
    euler = robot.replace(density=1e-3, tip_mass=np.pi**2 / 4 * stiffness / 9.81)
    mass = 7.837 * stiffness / 9.81
    greenhill = robot.replace(tip_mass=0, density=mass / robot.solid_area / robot.length)
    assert buckling_share(euler) == pytest.approx(1, abs=0.07)
    assert buckling_share(greenhill) == pytest.approx(1, abs=0.01)


def test_only_an_upright_arm_that_is_too_heavy_is_warned_of(robot):
    heavy = robot.replace(tip_mass=0.5)
    assert "cannot carry itself and the 500 g" in buckling_warning(heavy)
    assert buckling_warning(robot) == buckling_warning(heavy.replace(gravity=(0, 0, 9.81))) == ""


@pytest.mark.parametrize("changes", [[], ["plant.payload_times=[3]"]])
def test_a_plants_payload_counts(capsys, changes):
    note_once.cache_clear()
    warn_of_robot(load_configuration(changes=["plant.payload_kg=2", *changes]))
    assert "plant: The upright arm cannot carry itself" in capsys.readouterr().err
