"""The schedule that follows the Bellman equation's best frames."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from erasure_tn.duals import bellman
from erasure_tn.experiment.channel import rotating
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.lower.controlled.schedule import Schedule
from erasure_tn.lower.controlled.settings import SETTINGS
from erasure_tn.numerics.arrays import Array

#: An erasure that only one level feeds tells nothing exactly at the other's pole, and all it can
#: this far from it.
_OFF_POLE = 1e-4
_Z = np.array([0.0, 0.0, 1.0])


def from_bellman(experiment: Experiment) -> Schedule:
    """Many small pulses that hold a qubit in its best frame, for longer than is useful."""
    qubit, unit = bellman.watched_qubit(experiment), bellman.mean_hazard(experiment)
    v, _, a, c = bellman.solved(qubit).cells.T
    split, coupling = qubit.table[1].sum(), float(experiment.registers.coupling[0])
    signal = np.sign(coupling) * np.array(experiment.registers.direction)
    omega = (
        0.0
        if rotating(experiment) and signal[2] ** 2 == 1
        else experiment.omega * abs(coupling) / unit
    )

    drift = 2 * (qubit.along * c + qubit.across * np.sqrt(1 - c**2)) + split * a * v
    spans = np.diff(v, prepend=0) / np.maximum(drift, 1e-9)
    times, hazards = np.cumsum(spans), np.cumsum(spans * (1 + split * a))
    end = float(np.interp(SETTINGS.last_hazard, hazards, times))
    wait = min(SETTINGS.pulse_spacing, SETTINGS.largest_turn / max(2 * abs(omega), 1e-9))
    middles = wait * (0.5 + np.arange(min(math.ceil(end / wait), SETTINGS.most_steps)))

    # The frames (r, u, n) in the middle of each wait, and how fast they turn when left alone.
    sines = np.sqrt(1 - c**2)
    most = 1 - _OFF_POLE * bool(qubit.across and len(qubit.losses) > 1)
    lean = np.clip(np.interp(middles, times, a / sines.clip(1e-12)), -most, most)
    r, u, n = _frames(signal, lean, np.interp(middles, times, c))
    twist = -2 * (u @ signal) / np.interp(middles, times, v)
    turning = split * np.cross(_Z, r) + 2 * omega * signal + twist[:, None] * r
    frames, half = (
        Rotation.from_matrix(np.stack([r, u, n], axis=2)),
        Rotation.from_rotvec(turning * wait / 2),
    )
    begins, ends = half.inv() * frames, half * frames
    x, y, z = begins[0].as_matrix()[:, 0]
    first = math.acos(np.clip(z, -1, 1)) * np.array([-y, x, 0]) / max(math.hypot(x, y), 1e-300)
    pulses = np.vstack([first, (begins[1:] * ends[:-1].inv()).as_rotvec()])
    return Schedule(
        np.where(np.abs(pulses) < 1e-12, 0.0, pulses), np.full(len(pulses), wait / unit)
    )


def _frames(signal: Array, lean: Array, c: Array) -> tuple[Array, Array, Array]:
    """r, u and n, with n as near to the signal as |n_z| = c allows, and r_z = lean · √(1 − c²)."""
    across = math.hypot(*signal[:2])
    side = np.array([*signal[:2] / across, 0]) if across else np.array([1.0, 0, 0])
    height, width = math.copysign(1, signal[2]) * c[:, None], np.sqrt(1 - c**2)[:, None]
    n, upwards = height * _Z + width * side, width * _Z - height * side
    level = np.sqrt(np.where(np.abs(lean) < 1 - 1e-9, 1 - lean**2, 0))
    r = lean[:, None] * upwards + level[:, None] * np.cross(n, upwards)
    return r, np.cross(n, r), n
