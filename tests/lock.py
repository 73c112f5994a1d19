"""A clock's lock, simulated shot by shot. It shares no code with the package."""

import allantools
import numpy as np

SPECTRA = {
    "white": lambda f, z: 2 / z + 0 * f,
    "flicker": lambda f, z: 1 / (2 * np.log(2) * z**2 * f),
    "random-walk": lambda f, z: 3 / (2 * np.pi**2 * z**3 * f**2),
}
#: The servo is tuned among these gains. The more a laser remembers, the higher they are.
GAINS = {
    "white": [(0.15, 0.0)],
    "flicker": [(0.5, 0.005), (0.7, 0.005)],
    "random-walk": [(0.8, 0.3), (1.0, 0.25)],
}
PHASES = np.linspace(-np.pi, np.pi, 315)


def laser(noise, coherence, samples, step, rng):
    """Its angular frequency, from Fourier amplitudes that have the one-sided spectrum."""
    f = np.fft.rfftfreq(samples, step)[1:]
    size = np.sqrt(SPECTRA[noise](f, coherence) * samples / (4 * step))
    return np.fft.irfft(np.append(0, size * (rng.normal(size=(len(f), 2)) @ [1, 1j])), samples)


def locked(free, lit, time, chances, estimates, gains, rng):
    """The mean frequency in each cycle of the steered laser.

    ``free`` has a row for each cycle, of which the atoms see the first ``lit`` samples.
    ``chances`` has a row for each of ``PHASES``, and a column for each of the ``estimates``.
    The ``gains`` are those of an integrator, and of a second one that follows slow drifts.
    """
    below, luck = np.cumsum(chances, axis=1)[:, :-1], rng.random(len(free))
    correction, drift, corrections = free[0].mean(), 0.0, np.empty(len(free))
    for cycle, seen in enumerate(free[:, :lit].mean(axis=1).tolist()):
        corrections[cycle], phase = correction, (seen - correction) * time
        assert abs(phase) < np.pi, "the lock hopped a fringe"
        row = below[round((phase + np.pi) / (PHASES[1] - PHASES[0]))]
        error = estimates[np.searchsorted(row, luck[cycle])] / time
        drift += gains[1] * error
        correction += gains[0] * error + drift
    return free.mean(axis=1) - corrections


def deviation(model, time, chances, estimates, seed=0, cycles=150_000, parts=20):
    """√τ times the Allan deviation of the locked laser's angular frequency, at a long τ."""
    rng, cycle = np.random.default_rng(seed), time + model.dead_time
    lit = round(parts * time / cycle)
    assert abs(lit - parts * time / cycle) < 1e-9
    free = laser(model.laser_noise, model.laser_coherence, cycles * parts, cycle / parts, rng)
    near = np.abs(PHASES) < 0.3
    slope, found = np.polyfit(PHASES[near], chances[near] @ estimates, 1)[0], []
    for gains in GAINS[model.laser_noise] / slope:
        steered = locked(free.reshape(cycles, parts), lit, time, chances, estimates, gains, rng)
        (tau,), (sigma,), *_ = allantools.oadev(steered, 1 / cycle, "freq", [300 * cycle])
        found.append(sigma * np.sqrt(tau))
    return min(found)
