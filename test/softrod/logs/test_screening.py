from pathlib import Path

import numpy as np
import pytest

from softrod.logs import Log, Series, read_log
from softrod.logs.screening import screen

CASES = Path(__file__).parents[1] / "fitting" / "cases"


def steps(seed, rate=70, repeats=1):
    """20 s of lagged steps, and a tip that follows them and rings."""
    random, time = np.random.default_rng(seed), np.arange(0, 20, 1 / rate)
    since = np.maximum(time[:, None] - np.arange(20), 0)
    changes = np.diff(random.uniform(0, 60e3, (20, 3)), axis=0, prepend=0)
    pressures = -np.expm1(-11 * since) @ changes
    ringing = (1 - np.exp(-3 * since) * np.cos(15 * since)) @ changes
    tip = ringing @ np.array([[1, 0, 0.1], [-0.5, 0.87, 0.1], [-0.5, -0.87, 0.1]]) * 1e-6
    held = np.arange(len(time)) // repeats * repeats
    return Log(
        path=Path("log.csv"),
        kind="test",
        tip=Series(time, (tip + random.normal(0, 3e-4, tip.shape))[held]),
        pressures=Series(time, (pressures + random.normal(0, 500, tip.shape))[held]),
    )


@pytest.mark.parametrize(("rate", "repeats"), [(70, 1), (70, 4), (20, 1), (1, 1), (500, 1)])
def test_a_sound_log_is_left_alone(rate, repeats):
    for seed in range(5):
        log = steps(seed, rate, repeats)
        assert screen(log) is log


@pytest.mark.parametrize("name", ["stiff_flop/no_load", "stiff_flop/pushed", "itv_arm/february"])
def test_real_logs_are_left_alone(shared_data, name):
    log = read_log(shared_data / f"{name}.csv")
    assert screen(log).notes == log.notes


@pytest.mark.parametrize("repeats", [1, 4])
@pytest.mark.parametrize("wild", [655.35e3, -101e3])
def test_spikes_are_bridged_even_in_the_first_and_last_reading(wild, repeats):
    log = steps(0, repeats=repeats)
    clean = log.pressures.values.copy()
    for row, chamber in ((0, 0), (400, 1), (400 + repeats, 1), (1400 - repeats, 2)):
        log.pressures.values[row : row + repeats, chamber] = wild
    screened = screen(log)
    assert screened.pressures.values == pytest.approx(clean, abs=0.4 * 60e3)
    assert (screened.pressures.values != log.pressures.values).sum() == 4 * repeats
    assert f"{wild / 1e3:g} kPa" in screened.notes[0]


@pytest.mark.parametrize("stretches", [[(0, 2)], [(18, 21)], [(3, 3.5), (9, 10), (15, 15.2)]])
@pytest.mark.parametrize("moves_along", [False, True])
def test_another_body_is_taken_out_wherever_it_lies(stretches, moves_along):
    for seed in range(3):
        log = steps(seed)
        time, tip = log.tip.time, log.tip.values
        foreign = np.any([(a <= time) & (time < b) for a, b in stretches], axis=0)
        tip[foreign] = tip[foreign] * moves_along + [0.03, 0.02, -0.07]
        tip[:, 1] = np.nan if seed == 2 else tip[:, 1]
        assert np.array_equal(screen(log).tip.time, time[~foreign])


def test_a_wild_position_goes_with_its_orientation():
    log = steps(0)
    log.tip.values[300, 0] = 9.999
    level = Series(log.tip.time, np.tile([0.0, 0, 0, 1], (1400, 1)))
    screened = screen(log.with_signals({"orientation": level}))
    assert len(screened.tip) == len(screened.orientation) == 1399
    assert screened.tip.values.max() < 0.2


def test_the_notes_name_the_moments():
    assert "5.0 to 6.5 s" in screen(read_log(CASES / "other_body.csv")).notes[-1]
    assert "4 of the pressure readings" in screen(read_log(CASES / "pressure_spikes.csv")).notes[-1]
