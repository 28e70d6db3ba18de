import pytest

from cosserat_model.errors import InputError
from softrod.loop.configuration import load_configuration

SECTION = """{length: 0.1, outer_diameter: 0.03, chamber_area: 1e-4, chamber_radius: 0.01,
    density: 1000, bending_compliance: 50, axial_compliance: 0.01}"""


def test_an_arm_in_a_preset_inherits_nothing_from_the_default_robot(tmp_path):
    preset = tmp_path / "arm.yaml"
    preset.write_text(f"robot: {{sections: [{SECTION}, {SECTION}], max_pressure: 9e4}}")
    robot = load_configuration(presets=[preset], changes=["robot.sections.2.length=0.11"]).robot
    assert (robot.tip_mass, robot.base_offset, robot.length) == pytest.approx((0, 0, 0.21))
    preset.write_text(f"robot: {{sections: [{SECTION}]}}")
    with pytest.raises(InputError, match=r"arm.yaml: robot.max_pressure: required"):
        load_configuration(presets=[preset])
