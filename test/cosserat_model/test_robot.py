import pytest

from cosserat_model.errors import InputError
from cosserat_model.robot import format_robot, load_robot


def test_derived_geometry(robot):
    assert robot.solid_area == pytest.approx(666.7e-6, rel=1e-4)
    assert robot.area_moment == pytest.approx(7.695e-8, rel=1e-3)


def test_file_round_trip(robot, tmp_path):
    changed = robot.replace(name="a: b # é", gravity=(1e-5, 0, 9.81), shear_compliance=0.02)
    changed = changed.replace(vent_rate=(1, 2, 3), command_delay=1, gauge_offset=(-4e3, 0, 9e3))
    (tmp_path / "robot.yaml").write_text(format_robot(changed), encoding="utf-8")
    assert load_robot(tmp_path / "robot.yaml") == changed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length: 0.1249", "lenght: 0.1249", "lenght: unknown key. Did you mean 'length'"),
        ("length: 0.1249", "length: -1", "length: expected a value above 0"),
        ("length: 0.1249", "length: .nan", "length: expected a finite number"),
        ("length: 0.1249", "length: true", "length: expected a finite number"),
        ("max_pressure: 70000.0", "", "max_pressure: required"),
        ("nodes: 6", "nodes: 2.5", "nodes: expected a whole number"),
        ("gravity: [0.0, 0.0, -9.81]", "gravity: 9.81", "gravity: expected a list of 3"),
        ("chamber_area: 0.0002356", "chamber_area: 235.6", "do not fit"),
        ("chamber_radius: 0.0212", "chamber_radius: 0.03", "at most the outer radius"),
        ("120.0, 240.0", "120.0, 360.0", "two chambers coincide"),
        ("dead_band: 0.0", "dead_band: [0, -1, 0]", "dead_band: expected a value at least 0"),
        ("dead_band: 0.0", "dead_band: 35000", "dead_band: expected less than 35000 Pa"),
        ("gauge_offset: 0.0", "gauge_offset: -8e4", "gauge_offset: expected less than 70000 Pa"),
        ("vent_delay: 0.0", "vent_delay: 1.01", "vent_delay: expected a value at most 1"),
        ("vent_delay: 0.0", "vent_delay: [0, 1]", "vent_delay: .* each of 3 chambers, got 2"),
        ("lag_rate: 10.94", "lag_rate: []", "lag_rate: .* each of 3 chambers, got 0"),
        ("lag_rate: 10.94", "lag_rate: null", "lag_rate: expected a finite number"),
        ("format_version: 3", "format_version: 4", "upgrade"),
    ],
)
def test_a_bad_file_names_itself_and_the_key(robot, tmp_path, old, new, message):
    path = tmp_path / "mine.yaml"
    path.write_text(format_robot(robot).replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=rf"mine\.yaml.*{message}"):
        load_robot(path)
