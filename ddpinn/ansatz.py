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
"""Per tick. One slow and one fast oscillation; docs/training.md says why they are shared."""

COLLOCATION_TIMES = np.array([0.08858795951270394, 0.4094668644407347, 0.7876594617608471, 1.0])
"""The four Radau IIA points. Ending on the tick's end is what damps the rod's stiff modes."""


def oscillations(xp: Any, coefficients: Any, time: Any) -> tuple[Any, Any]:
    """a(t) and its analytic time derivative, both (batch, states).

    `coefficients` (batch, 4, terms, states) holds amplitudes, frequencies, phases and decays.
    """
    amplitude, frequency, phase, decay = (coefficients[:, index] for index in range(4))
    angle, envelope = frequency * time + phase, xp.exp(-decay * time)
    sine = xp.sin(angle)
    value = amplitude * (sine * envelope - xp.sin(phase))
    rate = amplitude * envelope * (frequency * xp.cos(angle) - decay * sine)
    return value.sum(1), rate.sum(1)


def shared_rate_matrices(times: Array) -> tuple[Array, Array]:
    """Matrices (times, 4) that turn a at the collocation times into a and ȧ at `times`.

    With shared frequencies and decays, any amplitude and phase is a mix of a sine and a cosine, so
    a is linear in four numbers per state. The network outputs those as a's values at the
    collocation times, and its last output is the step over the whole tick.
    """
    basis = np.zeros((1, 4, 1, 4))
    basis[0, :, 0] = [
        np.ones(4),
        np.repeat(SHARED_FREQUENCIES, 2),
        np.tile([0, np.pi / 2], 2),
        np.repeat(SHARED_DECAYS, 2),
    ]
    mix = np.linalg.inv(oscillations(np, basis, COLLOCATION_TIMES[:, None, None])[0])
    values, rates = oscillations(np, basis, times[:, None, None])
    return values @ mix, rates @ mix
