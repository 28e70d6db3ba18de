"""Arms of several sections, and of other numbers of chambers than three."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model import excitation, parameters
from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import roll_out
from cosserat_model.robot import Robot, format_robot, load_robot
from cosserat_model.shipped import find_file, shipped_names
from cosserat_model.state_space import StateSpace
from cosserat_model.states import StateLayout
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import PhysicsPredictor, Stepper
from cosserat_model.swing import swing_period
from softrod.loop.configuration import format_configuration, load_configuration
from softrod.loop.open_loop import predicted_motion, reference_motion
from softrod.loop.scenarios import load_scenario

TWO = load_robot("two_section")
BASE, END = TWO.sections
PASSIVE = BASE.replace(chamber_angles_deg=(), length=0.05, damping_time=0.02, cap_length=0)
SIX = END.replace(chamber_angles_deg=range(0, 360, 60), chamber_area=6e-5)
FINGER = load_robot().replace(chamber_angles_deg=(90, 270))
FOUR = TWO.replace(sections=[BASE, PASSIVE, SIX, END.replace(chamber_angles_deg=[30])])
ARMS = {"two": TWO, "finger": FINGER, "four": FOUR.replace(gravity=(3, -4, 8), tip_mass=0.01)}
every_arm = pytest.mark.parametrize("arm", ARMS.values(), ids=ARMS)

# Pressures in kPa and tips in mm, from an independent chain of rigid discs.
TABLE = [
    ([0, 0, 0, 0, 0, 0, 0], [0, 0, 256.1]),
    ([70, 0, 0, 0, 0, 0, 0], [-66.0, 0, 252.1]),
    ([0, 0, 0, 0, 70, 0, 0], [-18.4, -31.9, 253.1]),
    ([60, 40, 0, 0, 0, 70, 20], [-25.8, -29.2, 265.1]),
    ([0, 70, 70, 0, 70, 0, 70], [29.4, -67.4, 263.2]),
]


def slowest_pole(arm):
    model = StateSpace(arm).linearise(equilibrium(arm), np.zeros(arm.chambers))
    return np.abs(np.linalg.eigvals(model.state_matrix)).min()


@pytest.mark.parametrize(("nodes", "tolerance_mm"), [(TWO.nodes, 1.2), (6, 0.3)])
def test_static_table(nodes, tolerance_mm):
    arm, (kpa, expected) = TWO.replace(nodes=nodes), zip(*TABLE, strict=True)
    tips = RodOutputs(arm).tip(equilibrium(arm, 1e3 * np.array(kpa)))
    assert np.linalg.norm(1e3 * tips - expected, axis=1).max() < tolerance_mm


def test_weightless_sections_are_arcs_joined_by_their_caps():
    arm = FOUR.replace(gravity=(0, 0, 0), tip_offset=(0.01, 0, 0.02))
    pressures = np.random.default_rng(0).uniform(0, 70e3, arm.chambers)
    outputs, state = RodOutputs(arm), equilibrium(arm, pressures)
    position, turn, chambers = np.zeros(3), Rotation.identity(), iter(pressures)
    for section, end, quaternion in zip(arm.sections, *outputs.section_ends(state), strict=True):
        force, curvature = 0.0, np.zeros(3)
        for angle in np.radians(section.chamber_angles_deg):
            push = next(chambers) * section.chamber_area
            lever = section.chamber_radius * np.array([np.cos(angle), np.sin(angle), 0])
            force += push
            curvature += section.bending_compliance * np.cross(lever, [0, 0, push])
        along = Rotation.from_rotvec(
            np.outer(np.arange(0.5, 500) / 500, curvature * section.length)
        )
        stretched = section.length * (1 + section.axial_compliance * force)
        position = position + turn.apply(along.apply([0, 0, stretched]).mean(axis=0))
        turn = turn * Rotation.from_rotvec(curvature * section.length)
        position = position + turn.apply([0, 0, section.cap_length])
        assert end == pytest.approx(position, abs=1e-6)
        assert quaternion == pytest.approx(turn.as_quat(), abs=1e-7)
    line = outputs.backbone(state)
    assert line[-1] == pytest.approx(position + turn.apply(arm.tip_offset), abs=1e-6)
    assert line[-2] == pytest.approx(position, abs=1e-6)
    assert np.linalg.norm(np.diff(line[1:], axis=0), axis=1).min() > 1e-3


def test_a_rod_cut_in_two_moves_as_before(robot):
    whole = robot.replace(nodes=5)
    cut = whole.replace(sections=[whole.sections[0].replace(length=whole.length / 2)] * 2, nodes=3)
    pressures, tips = 60e3 * excitation.sweep(whole, np.arange(140) / 70, 0), []
    for arm in (whole, cut):
        held, rod = np.tile(pressures, len(arm.sections)), parameters.pack(arm)
        stepper = Stepper(arm, iterations=6)
        states = stepper.roll_out(equilibrium(arm), held, arm.bending_compliance, rod, 1 / 70)
        tips.append(RodOutputs(arm).tip(states))
    assert np.ptp(tips[0], axis=0).max() > 0.05
    assert tips[1] == pytest.approx(tips[0], abs=1e-7)


def test_a_cap_swings_as_a_point_mass_on_a_light_beam():
    section = END.replace(density=0.01, cap_length=0.08, shear_compliance=1e-7, damping_time=1e-5)
    arm = TWO.replace(sections=[section], gravity=(0, 0, 0), nodes=15)
    length, lever = section.length, section.cap_length / 2
    flexibility = section.bending_compliance * ((length + lever) ** 3 - lever**3) / 3
    assert slowest_pole(arm) == pytest.approx((flexibility * section.cap_mass) ** -0.5, rel=1e-3)


def test_the_base_wrench_accelerates_the_caps_of_a_light_whirling_arm():
    """Newton's law in the base frame, which checks the caps' terms in velocity squared."""
    arm = TWO.replace(gravity=(0, 0, 0), density=1, cap_mass=[0.03, 0.05], damping_time=0.002)
    arm, step = arm.replace(nodes=9), 1e-3
    times = step * np.arange(600)
    pressures = 70e3 * (1 - np.cos(12 * times[:, None] - excitation.around(arm))) / 2
    pressures *= excitation.fade_in(times, 0.2)
    rod, outputs = parameters.pack(arm), RodOutputs(arm)
    states = Stepper(arm).roll_out(equilibrium(arm), pressures, arm.bending_compliance, rod, step)
    ends, quaternions = outputs.section_ends(states)
    axes = Rotation.from_quat(quaternions.reshape(-1, 4)).apply([0, 0, 1]).reshape(ends.shape)
    middles = ends - axes * np.array(arm.cap_length)[:, None] / 2
    forces = np.array(arm.cap_mass)[:, None] * np.diff(middles, 2, axis=0) / step**2
    lagged = outputs.base_wrench(states)
    wrench = (lagged + 0.002 * np.gradient(lagged, step, axis=0))[1:-1]
    expected = -np.hstack([forces.sum(axis=1), np.cross(middles[1:-1], forces).sum(axis=1)])
    assert (np.abs(wrench - expected).mean(axis=0) < 0.02 * np.abs(expected).mean(axis=0)).all()


@every_arm
def test_compiled_step_follows_the_reference(arm):
    def pressures(at):
        return 60e3 * excitation.mixed(arm, at, 0, 1.5)

    times, outputs = np.arange(90) / 70, RodOutputs(arm)
    expected = outputs.tip(reference_motion(arm, times, pressures))
    tips = outputs.tip(predicted_motion(arm, PhysicsPredictor(arm), times, pressures))
    assert np.ptp(expected, axis=0).max() > 0.02
    assert np.linalg.norm(tips - expected, axis=1).max() < 3e-4


@every_arm
def test_a_compiled_motion_equals_its_steps(arm):
    random, predictor = np.random.default_rng(0), PhysicsPredictor(arm)
    pressures, factor = random.uniform(0, 30e3, (5, 19, arm.chambers)), random.uniform(0.8, 1, 19)
    compliance = random.uniform(*predictor.compliance_range, (19, len(arm.sections)))
    layout, states = StateLayout(arm), equilibrium(arm)[None]
    motion = predictor.motion(states.T, pressures.swapaxes(1, 2), compliance.T, factor)
    for tick, held in enumerate(pressures, 1):
        states = predictor.step(states, held, compliance)
        states[:, layout.velocities] *= factor[:, None]
        assert np.abs((motion[:, tick].T - states) / layout.typical).max() < 1e-4


def test_each_section_has_its_own_compliance():
    pressures, compliances = 1e3 * np.array(TABLE[3][0]), np.array([[25, 60], [30, 80]])
    tips = RodOutputs(TWO).tip(equilibrium(TWO, pressures, compliances), compliances)
    for tip, compliance in zip(tips, compliances, strict=True):
        arm = TWO.replace(bending_compliance=compliance)
        assert tip == pytest.approx(RodOutputs(arm).tip(equilibrium(arm, pressures)), abs=1e-9)


@pytest.mark.parametrize(
    "arm", [TWO, FOUR, FINGER, TWO.replace(gravity=(0, 0, -5)), load_robot("stiff_flop")]
)
def test_swing_period_is_the_slowest_mode(arm):
    assert swing_period(arm) == pytest.approx(2 * np.pi / slowest_pole(arm), rel=0.03)


@every_arm
def test_typical_sizes_are_those_of_a_lively_motion(arm):
    layout, pressures = StateLayout(arm), 70e3 * excitation.sweep(arm, np.arange(600) / 70, 0)
    states = roll_out(PhysicsPredictor(arm), equilibrium(arm), pressures, arm.bending_compliance)
    assert len(set(layout.names)) == layout.size == states.shape[1]
    relative = np.abs(states / layout.typical)
    for indices in (layout.velocities, *layout.bending_moments):
        assert 0.1 < relative[:, indices].max() < 10


def test_a_coarse_layout_interpolates_a_swing():
    fine = StateLayout(FOUR.replace(nodes=9))
    coarse, matrix = fine.coarse(5)
    assert coarse.swing_modes() @ matrix.T == pytest.approx(fine.swing_modes(), abs=0.015)


@every_arm
@pytest.mark.parametrize("name", shipped_names("scenarios"))
def test_every_scenario_drives_every_arm(arm, name):
    times, pressures = load_scenario(name).pressures(arm, 20, 0)
    assert pressures.shape == (len(times), arm.chambers)
    assert 0 <= pressures.min() < 0.4 * arm.max_pressure < pressures.max() <= arm.max_pressure


def test_a_circle_is_round_in_any_order_of_the_chambers():
    arm = TWO.replace(chamber_angles_deg=[[0, 180, 270, 90], [300, 60, 180]])
    turns = np.linspace(0, 1, 25)
    pressures = 70e3 * excitation.circle(arm, turns + 1, turns, 0)
    bends = np.dot([1, 1j], arm.pressure_matrix[:, 1:] @ pressures.T)
    assert np.abs(bends) / np.abs(bends[:, :1]) == pytest.approx(1)
    assert np.angle(bends[1] / bends[0]) == pytest.approx(0, abs=1e-9)


@every_arm
def test_files_round_trip(arm, tmp_path):
    (tmp_path / "arm.yaml").write_text(format_robot(arm), encoding="utf-8")
    configuration = load_configuration(tmp_path / "arm.yaml")
    (tmp_path / "all.yaml").write_text(format_configuration(configuration), encoding="utf-8")
    assert configuration.robot == load_configuration(presets=[tmp_path / "all.yaml"]).robot == arm


def test_changing_sections():
    changes = ["robot.sections.2.length=0.11", "robot.density=900", "robot.sections.1.density=950"]
    arm = load_configuration("two_section", changes=changes).robot
    assert (arm.length, arm.density, arm.cap_mass) == (
        pytest.approx(0.265),
        (950, 900),
        (0.03, 0.02),
    )


def test_a_flat_robot_is_an_arm_of_one_section(robot):
    assert Robot(**robot.to_mapping()) == robot.replace(sections=robot.sections) == robot
    longer = robot.replace(sections={1: {"length": 0.2}})
    assert longer == robot.replace(length=0.2) == dataclasses.replace(robot, length=0.2)
    assert (longer.length, longer.chamber_angles_deg) == (0.2, (0, 120, 240))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length: 0.10", "lenght: 0.10", "sections.2.lenght: unknown key. Did you mean 'length'"),
        ("cap_mass: 0.03", "cap_mass: -1", "sections.1.cap_mass: expected a value at least 0"),
        ("    axial_compliance: 0.007", "", "sections.2.axial_compliance: required"),
        ("    chamber_radius: 0.010", "", "sections.2.chamber_radius: required"),
        ("60, 180, 300", "0, 1, 2, 3, 4, 5, 6", "sections.2.chamber_angles_deg: .* 6 .* got 7"),
        ("sections:", "sections:" + "\n  - {}" * 3, "1 to 4 sections, got 5"),
        ("sections:", "sections:\n  - 3", "sections.1: expected keys and values"),
    ],
)
def test_a_bad_file_names_the_section_and_the_key(tmp_path, old, new, message):
    text = find_file("robots", "two_section").read_text(encoding="utf-8")
    (tmp_path / "mine.yaml").write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=rf"mine\.yaml.*{message}"):
        load_robot(tmp_path / "mine.yaml")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=robot.sections.3.length=0.1", "robot.sections.3: expected a section's number"),
        ("--set=robot.sections.0.length=0.1", "from 1 to 2"),
        ("--set=robot.length=0.1", "sections.1.length"),
        ("--set=robot.density=1,2,3", "one for each of 2 sections"),
        ("--set=robot.chamber_angles_deg=[]", "no section has a chamber"),
        ("--kpa=60,30,0", "expected 7 pressures, one for each of the robot's chambers, got 3"),
    ],
)
def test_a_bad_option_is_one_message(softrod, option, message):
    assert message in softrod("pose", "--robot", "two_section", option, status=2)
