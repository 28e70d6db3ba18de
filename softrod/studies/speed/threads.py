"""What further threads gain with many plans. It is by the wall clock, so keep the cores idle."""

from __future__ import annotations

import time

from cosserat_model.cores import usable_cores
from cosserat_model.errors import InputError
from ddpinn.inference import MOST_THREADS, NetworkPredictor
from softrod.loop.assembly import configured_network
from softrod.loop.configuration import Configuration
from softrod.studies.speed.gain import papers_search
from softrod.studies.speed.timing import SpeedFigure, median_seconds


def measure(configuration: Configuration, rounds: int) -> list[SpeedFigure]:
    network, count = configured_network(configuration)[1], min(usable_cores(), MOST_THREADS)
    if count == 1:
        raise InputError("this process has one core only")
    calls = {
        name: papers_search(configuration, NetworkPredictor(network, threads))
        for name, threads in [("one", 1), ("all", count)]
    }
    seconds = median_seconds(calls, 4 * rounds, time.perf_counter)
    name = f"Controller with the paper's 1000 plans: gain of {count} threads"
    return [SpeedFigure(name, seconds["one"] / seconds["all"], "×")]
