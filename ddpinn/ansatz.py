"""The damped-oscillation ansatz, for NumPy or torch (`xp`).

    a(t) = Σᵢ amplitudeᵢ (sin(frequencyᵢ t + phaseᵢ) exp(−decayᵢ t) − sin phaseᵢ)

The state within a tick is x₀ + a(t). Since a(0) = 0, the initial condition holds exactly.
Time counts in ticks.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cosserat_model.arrays import Array

SHARED_FREQUENCIES = np.array([0.25, 1.0])
SHARED_DECAYS = np.array([0.05, 0.3])
"""Per tick. One slow and one fast oscillation. Shared rates make the ansatz a linear layer."""

COLLOCATION_TIMES = np.array([0.08858795951270394, 0.4094668644407347, 0.7876594617608471, 1.0])
"""The four Radau IIA points. Ending on the tick's end is what damps the rod's stiff modes."""


def displacement(xp: Any, coefficients: Any, time: Any) -> Any:
    """a(t). `coefficients` (4, terms, ...) holds amplitudes, frequencies, phases and decays."""
    amplitude, frequency, phase, decay = coefficients
    wave = xp.sin(frequency * time + phase) * xp.exp(-decay * time)
    return (amplitude * (wave - xp.sin(phase))).sum(0)


def displacement_rate(xp: Any, coefficients: Any, time: Any) -> Any:
    """ȧ(t), in closed form: training needs no automatic derivative in time."""
    amplitude, frequency, phase, decay = coefficients
    angle, envelope = frequency * time + phase, amplitude * xp.exp(-decay * time)
    return (envelope * (frequency * xp.cos(angle) - decay * xp.sin(angle))).sum(0)


def shared_rate_matrices(times: Array) -> tuple[Array, Array]:
    """Matrices (times, 4) that turn a at the collocation times into a and ȧ at `times`.

    With shared frequencies and decays, any amplitude and phase is a mix of a sine and a cosine, so
    a is linear in four numbers per state. The network outputs those as a's values at the
    collocation times, and its last output is the step over the whole tick.
    """
    frequencies, decays = np.repeat(SHARED_FREQUENCIES, 2), np.repeat(SHARED_DECAYS, 2)
    basis = np.array([np.ones(4), frequencies, np.tile([0, np.pi / 2], 2), decays])[:, None, None]
    mix = np.linalg.inv(displacement(np, basis, COLLOCATION_TIMES[:, None]))
    column = times[:, None]
    return displacement(np, basis, column) @ mix, displacement_rate(np, basis, column) @ mix
