import pytest

from softrod import load_configuration
from softrod.studies.speed import gain


@pytest.mark.parametrize(
    ("share", "tick", "helps"), [(0.5, 0.02, True), (0.5, 0.04, False), (0.95, 0.01, False)]
)
def test_training_is_advised_only_where_it_brings_the_tick_in(monkeypatch, share, tick, helps):
    monkeypatch.setattr(gain, "tick_seconds", lambda *_: (1.0, share))
    advice = gain.training_advice(load_configuration().replace(robot={"tip_mass": 0.05}), tick)
    assert ("20.0 to about 10.0 ms" in advice) if helps else not advice
    assert not gain.training_advice(load_configuration(), tick)  # it has a network already
    for unserved in ({"sensors": ["imu"]}, {"tip_force": True}):
        assert not gain.training_advice(load_configuration().replace(ukf=unserved), tick)


def test_an_untrained_network_can_be_timed_in_the_loop():
    configuration = load_configuration("two_section")
    assert min(gain.tick_seconds(configuration, gain.untrained_network(configuration), 2)) > 0
