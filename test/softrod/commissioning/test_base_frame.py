import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.statics import equilibrium
from softrod.commissioning.base_frame import fit_base_frame

PRESSURES = 28e3 * np.vstack([np.zeros(3), np.eye(3)])
ORIGIN = np.array([0.4, -1.2, 0.8])
TURN = Rotation.from_euler("zx", [130, 3], degrees=True)


def seen(robot, pressures=PRESSURES, turn=TURN):
    return turn.apply(RodOutputs(robot).tip(equilibrium(robot, pressures))) + ORIGIN


def assert_found(fit, turn=TURN):
    assert fit.robot.base_position == pytest.approx(ORIGIN, abs=1e-3)
    assert (
        np.degrees((Rotation.from_quat(fit.robot.base_orientation) * turn.inv()).magnitude()) < 0.5
    )


@pytest.mark.parametrize("hanging", [False, True])
@pytest.mark.parametrize("compliance", [38, 49.9, 62])
def test_the_frame_is_found_though_the_stiffness_is_wrong(robot, compliance, hanging):
    turn = TURN * Rotation.from_euler("x", 180 * hanging, degrees=True)
    robot = robot.replace(gravity=(0, 0, 9.81 if hanging else -9.81))
    tips = seen(robot.replace(bending_compliance=compliance), turn=turn)
    assert_found(fit_base_frame(robot, PRESSURES, tips), turn)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda tips: tips[[0, 2, 1, 3]], "other way round"),
        (lambda tips: tips * [1, -1, -1], "points 17.° away"),
        (lambda tips: tips[:, [0, 2, 1]] * [1, 1, -1], "points [89].° away"),
        (lambda tips: tips * 1000, "units"),
        (lambda tips: tips[[0, 0, 0, 0]], "Is the air on"),
        (lambda tips: tips[[1, 0, 2, 3]], "however it is placed"),
    ],
)
def test_a_mistake_on_the_bench_is_named(robot, spoil, words):
    with pytest.raises(InputError, match=words):
        fit_base_frame(robot, PRESSURES, spoil(seen(robot)))


@pytest.mark.parametrize(
    ("name", "angles"),
    [("two_section", None), ("default", [0, 180]), ("default", [90])],
    ids=["two sections", "finger", "one chamber"],
)
def test_the_frame_of_any_arm_is_found_through_noise(name, angles):
    arm = load_robot(name)
    arm = arm.replace(chamber_angles_deg=angles) if angles else arm
    turn = Rotation.from_euler("xz", [180 * (arm.gravity[2] > 0), 130], degrees=True)
    pressures = 28e3 * np.vstack([np.zeros(arm.chambers), np.eye(arm.chambers)])
    tips = seen(
        arm.replace(bending_compliance=0.9 * np.array(arm.bending_compliance)), pressures, turn
    )
    tips += np.random.default_rng(0).normal(0, 5e-5, tips.shape)
    assert_found(fit_base_frame(arm, pressures, tips), turn)
