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


@numba.njit
def watched_errors(free, step, n, steps, weight, rates, pause, gain, seed):
    """The locked frequency in each step, if every reading of ``n`` watched qubits steers it."""
    np.random.seed(seed)  # noqa: NPY002
    phases, ages, ends = np.zeros(n), np.zeros(n, np.int64), np.zeros(n)
    kept = np.array([weight, 1 - weight]) * np.exp(-rates * steps * step)
    fringe, correction, errors = 2 * np.sqrt(kept.prod()) / kept.sum(), free[0], free.copy()
    for k in range(len(free)):
        errors[k] = free[k] - correction
        for i in range(n):
            if ages[i] == 0:
                rate = rates[int(np.random.random() > weight)]  # noqa: NPY002
                phases[i], ends[i] = 0.0, np.random.exponential(1 / (rate * step + 1e-99))  # noqa: NPY002
            ages[i], phases[i] = ages[i] + 1, phases[i] + errors[k] * step
            if ages[i] > 0 and ends[i] < steps and ages[i] > ends[i] - 0.5:
                ages[i] = -pause
            elif ages[i] == steps:
                up = 2 * np.random.random() < 1 + fringe * np.sin(phases[i])  # noqa: NPY002
                correction, ages[i] = correction + gain * (2 * up - 1) / (fringe * n), -pause
    return errors


def watched_rate(model, n, time, weight, seed=0, cycles=400_000, steps=24):
    """The rate that an integrating lock to watched qubits reaches, at the best of a few gains."""
    step, rng = time / steps, np.random.default_rng(seed)
    free = laser(model.laser_noise, model.laser_coherence, cycles * steps, step, rng)
    rates, pause = np.array([model.gamma1, model.gamma2]), round(model.dead_time / step)
    variances = []
    for gain in (0.15, 0.3, 0.6):
        errors = watched_errors(free, step, n, steps, weight, rates, pause, gain / time, seed)
        (tau,), (sigma,), *_ = allantools.oadev(errors, 1 / step, "freq", [800 * time])
        variances.append(sigma**2 * tau)
    return 4 / (n * min(variances))
