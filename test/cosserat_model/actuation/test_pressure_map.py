import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.errors import InputError
from cosserat_model.robot import format_robot, load_robot
from cosserat_model.statics import equilibrium

MAP = {
    "creep": 0.2,
    "creep_time": 0.7,
    "lowest": [0, 0, 0],
    "highest": [50e3, 40e3, 50e3],
    "terms": [
        {"of": [], "adds": [1e3, 0, -1e3]},
        {"of": [2], "adds": [500, 3e3, 0]},
        {"of": [1, 3], "adds": [0, -2e3, 0]},
        {"of": [1, 1, 1], "adds": [8e3, 0, 0]},
    ],
}


def by_hand(pressures):
    a, b, c = pressures / 50e3
    return pressures + np.array([1e3 + 500 * b + 8e3 * a**3, 3e3 * b - 2e3 * a * c, -1e3])


@pytest.fixture
def mapped(robot):
    return robot.replace(pressure_map=MAP)


def test_it_follows_its_differential_equation(mapped):
    pressures = np.repeat(np.random.default_rng(0).uniform(0, 40e3, (3, 3)), 50, axis=0)
    felt_map, tick = PressureMap(mapped), 0.02
    felt, memory = felt_map.follow(felt_map.memory_at_rest(np.zeros(3)), pressures, tick)
    slow = by_hand(np.zeros(3))
    for first in (0, 50, 100):
        held = by_hand(pressures[first])
        exact = solve_ivp(
            lambda _, z, held=held: (held - z) / 0.7, (0, 1), slow, dense_output=True, rtol=1e-9
        )
        middles, slow = exact.sol((np.arange(50) + 0.5) * tick).T, exact.y[:, -1]
        np.testing.assert_allclose(felt[first : first + 50], held + 0.2 * middles, atol=0.5)
    np.testing.assert_allclose(memory[0], slow, atol=0.01)


def test_a_hysteresis_loop_has_its_width_and_slope_at_any_speed(robot):
    felt_map = PressureMap(robot.replace(pressure_map={"hysteresis": 0.4, "hysteresis_span": 12e3}))
    for steps in (70, 700):
        up = np.outer(np.linspace(0, 70e3, steps + 1), np.ones(3))
        rising, memory = felt_map.follow(felt_map.memory_at_rest(up[0]), up, 0.01)
        falling = felt_map.follow(memory, up[::-1], 0.01)[0]
        assert (falling - rising)[steps // 2] == pytest.approx([0.4 * 12e3] * 3)
        assert falling[0] - falling[1] == pytest.approx(0.6 * up[1])


def test_a_batch_is_each_rod_alone(mapped):
    pressures = np.random.default_rng(0).uniform(0, 70e3, (9, 3, 4))
    felt_map = PressureMap(mapped.replace(pressure_map={"hysteresis": 0.3}))
    start = felt_map.memory_at_rest([1e4, 2e4, 0])
    together = felt_map.follow(start, pressures, 0.01)
    for rod in range(4):
        alone = felt_map.follow(start, pressures[..., rod], 0.01)
        for batched, single in zip(together, alone, strict=True):
            np.testing.assert_allclose(batched[..., rod], single)


def test_beyond_the_fit_the_slope_fades_to_that_of_the_physics(mapped):
    first = np.arange(40e3, 150e3, 100)
    felt = PressureMap(mapped).at_rest(first[:, None] * [1, 0, 0])[:, 0] / 1.2
    slope = np.diff(felt) / 100
    assert np.abs(np.diff(slope)).max() < 0.01
    assert slope[99] == pytest.approx(1 + 3 * 8 / 50, rel=0.01)
    assert slope[-1] == pytest.approx(1, abs=1e-4)


def test_statics_and_the_robot_file_hold_the_map(robot, mapped, tmp_path):
    (path := tmp_path / "robot.yaml").write_text(format_robot(mapped))
    assert load_robot(path) == mapped
    pressures = np.array([30e3, 5e3, 20e3])
    bare = equilibrium(robot, 1.2 * by_hand(pressures))
    np.testing.assert_allclose(equilibrium(mapped, pressures), bare, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lowest": [0, 0]}, "has 2 values, and the robot has 3"),
        ({"terms": [{"of": [4], "adds": [0, 0, 0]}]}, "terms.1.of"),
        ({"highest": [0, 0, 0]}, "pressure_map.highest"),
    ],
)
def test_a_map_of_another_robot_is_refused(robot, change, message):
    with pytest.raises(InputError, match=message):
        robot.replace(pressure_map=MAP | change)
