import numpy as np
import pytest

from cosserat_model.robot import load_robot
from hardware_bridge.marker_jumps import JumpDetector
from hardware_bridge.plant.plant import Plant

TIMES = np.arange(140) / 70
CIRCLE = 0.05 * np.column_stack([np.cos(3 * TIMES), np.sin(3 * TIMES), 2 + 0 * TIMES])


def problems(robot, times, tips):
    detector = JumpDetector(robot, 0.08)
    found = [detector.check(time, tip) for time, tip in zip(times, tips, strict=True)]
    return {index: text for index, text in enumerate(found) if text}, detector.strays


@pytest.mark.parametrize("name", ["default", "stiff_flop"])
def test_the_wildest_real_motion_is_no_jump_even_with_dropouts(name):
    robot, random = load_robot(name), np.random.default_rng(5)
    plant, tips = Plant(robot), []
    for _ in range(30):
        command = robot.max_pressure * random.integers(0, 2, 3)
        for _ in range(random.integers(4, 25)):
            plant.step(command)
            tips.append(plant.sense().pose.position)
    kept = np.flatnonzero(random.random(len(tips)) > 0.2)
    assert problems(robot, kept / 70, np.array(tips)[kept])[0] == {}


def test_a_lasting_leap_is_reported_once_at_its_second_pose(robot):
    tips = CIRCLE + np.outer(np.arange(140) >= 50, [0, 0, 0.025])
    assert problems(robot, TIMES, tips)[0] == {51: "The marker jumped by 25 mm."}


def test_one_stray_pose_is_only_counted(robot):
    tips = CIRCLE + np.outer(np.arange(140) == 50, [0.2, 0, 0])
    assert problems(robot, TIMES, tips) == ({}, 1)


def test_a_loop_back_in_time_is_no_jump(robot):
    assert problems(robot, np.tile(TIMES, 2), np.tile(CIRCLE, (2, 1))) == ({}, 0)
