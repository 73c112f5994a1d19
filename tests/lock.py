"""A clock's lock, simulated shot by shot. It shares no code with the package."""

import allantools
import numba
import numpy as np

SPECTRA = {
    "white": lambda f, z: 2 / z + 0 * f,
    "flicker": lambda f, z: 1 / (2 * np.log(2) * z**2 * f),
    "random-walk": lambda f, z: 3 / (2 * np.pi**2 * z**3 * f**2),
}
#: The gains of an integrator, and of a second one for slow drifts. The more a laser remembers, the
#: higher they are.
GAINS = {"white": (0.15, 0.0), "flicker": (0.7, 0.0), "random-walk": (1.1, 0.06)}
PHASES = np.linspace(-np.pi, np.pi, 315)


def laser(noise, coherence, samples, step, rng):
    """Its angular frequency, from Fourier amplitudes that have the one-sided spectrum."""
    f = np.fft.rfftfreq(samples, step)[1:]
    size = np.sqrt(SPECTRA[noise](f, coherence) * samples / (4 * step))
    return np.fft.irfft(np.append(0, size * (rng.normal(size=(len(f), 2)) @ [1, 1j])), samples)


@numba.njit
def corrections(seen, below, estimates, gains, luck):
    """The servo's correction in each cycle, as a phase. The atoms would have ``seen`` that much."""
    correction, drift, found = seen[0], 0.0, np.empty(len(seen))
    for cycle in range(len(seen)):
        found[cycle], phase = correction, seen[cycle] - correction
        assert abs(phase) < np.pi, "the lock hopped a fringe"
        row = below[round((phase + np.pi) / (PHASES[1] - PHASES[0]))]
        error = estimates[np.searchsorted(row, luck[cycle])]
        drift += gains[1] * error
        correction += gains[0] * error + drift
    return found


def deviation(model, time, chances, estimates, seed=0, cycles=10**6, parts=10):
    """√τ times the Allan deviation of the locked laser's angular frequency.

    ``chances`` has a row for each of ``PHASES``, and a column for each of the ``estimates``. τ is
    2000 cycles, by when the servo's own lag no longer shows.
    """
    rng, cycle = np.random.default_rng(seed), time + model.dead_time
    lit, near = round(parts * time / cycle), np.abs(PHASES) < 0.3
    assert abs(lit - parts * time / cycle) < 1e-9
    free = laser(model.laser_noise, model.laser_coherence, cycles * parts, cycle / parts, rng)
    free, below = free.reshape(cycles, parts), np.cumsum(chances, axis=1)[:, :-1]
    gains = GAINS[model.laser_noise] / np.polyfit(PHASES[near], chances[near] @ estimates, 1)[0]
    seen = free[:, :lit].mean(axis=1) * time
    steered = free.mean(1) - corrections(seen, below, estimates, gains, rng.random(cycles)) / time
    (tau,), (sigma,), *_ = allantools.oadev(steered, 1 / cycle, "freq", [2000 * cycle])
    return sigma * np.sqrt(tau)
