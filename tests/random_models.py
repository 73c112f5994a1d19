"""The guarantee, checked against brute force on seeded random models.

``python tests/random_models.py FIRST END`` checks the seeds from FIRST up to END.
"""

import sys

import numpy as np
import oracle

import erasure_tn as et
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.model.compile import compiled
from erasure_tn.solve.verify import verify

#: Brute force drops eigenvalues below 10⁻¹⁴, and so resolves a QFI no better than this.
ROUNDING = 1e-6


def draw(seed):
    """A model with rates over three decades, its N, and the solver's options."""
    rng = np.random.default_rng([7, seed])
    n, states = int(rng.choice([1, 2, 3, 4], p=[0.1, 0.45, 0.35, 0.1])), int(rng.choice([1, 1, 2]))
    size = int(rng.choice([1, n]))

    def rates(chance, *shape):
        scales = 10 ** rng.uniform(-2, 1, (size, *shape))
        return scales * (rng.random((size, *shape)) < chance) * (rng.random() < chance**0.3)

    def each(values):
        return values if size == n else values[0]

    generator = ["z", "z", "x", "y", rng.uniform(-3, 3)][rng.integers(5)]
    noisy = rng.random() < (0.5 if generator == "z" or n < 4 else 0)
    model = et.ErasureModel(
        gamma1=each(rates(0.8, states)),
        gamma2=each(rates(1, states)),
        generator=generator,
        omega=10 ** rng.uniform(-2, 0.5),
        dephasing=each(noisy * rates(0.7) / 3),
        decay=each(noisy * rates(0.2) / 3 * (n < 4)),
        excitation=each(noisy * rates(0.1) / 3 * (n < 4)),
        coupling=each(np.where(rng.random() < 0.3, rng.uniform(-2, 2, size), 1.0)),
        dead_time=rng.choice([0, 0, 10 ** rng.uniform(-2, 1)]),
        max_time=[None, None, None, 10 ** rng.uniform(-1.5, 1.5)][rng.integers(4)],
    )
    options = [{}, {}, {}, {"bond_dim": 4, "sld_bond_dim": 3, "tol": 1e-2}][rng.integers(4)]
    return model, n, {"tol": 1e-5} | options


def draw_clock(seed):
    """Identical qubits along σz, with a prior or a laser, a faulty readout, a code or twists."""
    rng = np.random.default_rng([8, seed])

    def sometimes(chance, low, high):
        return float(10 ** rng.uniform(low, high) * (rng.random() < chance))

    n, kind = int(rng.integers(1, 5)), ("twisted", "ancillas", "code", "optimal")[seed // 2 % 4]
    noise = {name: sometimes(0.4, -2, 0) for name in ("gamma1", "dephasing", "decay", "excitation")}
    laser = {"laser_coherence": 10 ** rng.uniform(-1, 1), "max_phase_width": rng.uniform(0.2, 1)}
    laser["laser_noise"] = str(rng.choice(["white", "flicker", "random-walk"]))
    clock = [{}, {"prior": 10 ** rng.uniform(-2, 0.5)}, laser][rng.integers(3)]
    options = {"ancillas": {"ancillas": True}, "code": {"repetition": min(n, 2)}}.get(kind, {})
    if kind == "twisted":
        clock |= {name: sometimes(0.5, -3, -1) for name in ("readout_error", "missed_erasure")}
        before, after = rng.integers(0, 2, 2).tolist()
        options = {"family": kind, "twists_before": before, "twists_after": after}
    others = {"gamma2": 10 ** rng.uniform(-2, 1), "dead_time": sometimes(0.5, -2, 0)}
    return et.ErasureModel(**noise, **clock, **others), n, options


def clock_faults(seed):
    """Where floor ≤ the state's true rate ≤ the best with any ancilla ≤ upper fail."""
    model, n, options = draw_clock(seed)
    best = et.entangled_limit(model, n, **options)
    found, cycle = verify(best).faults, Cycle(compiled(model), n)

    def rate(time, averaged):
        return cycle.rate(time, cycle.effective(time, averaged / time**2)[0])

    def highest(time):
        return rate(time, oracle.qfi_with_ancilla(model, n, time, cycle.width(time)))

    if "ancillas" not in options:
        state, width = oracle.vector(best), cycle.width(best.time)
        attained = rate(best.time, oracle.tensored_qfi(model, state, best.time, width=width))
        if best.rate > attained * (1 + ROUNDING):
            found.append(f"the floor is {best.rate}, and its state reaches {attained}")
    if "repetition" not in options and best.rate < et.product_limit(model, n).rate * (1 - 1e-4):
        found.append("the floor is below the product rate")
    for time in best.time * np.array([1, 0.45, 2.2]) if n <= 2 else ():
        time = min(time, best.proved_until or time)
        if (reached := highest(time)) > best.upper_any_time * (1 + ROUNDING):
            found.append(f"the best input reaches {reached} at t = {time}, above the proof")
    return found


def faults(seed):
    """What is wrong for one seed: of a model of any qubits, and for every other seed of a clock."""
    return qubit_faults(seed) + (clock_faults(seed) if seed % 2 else [])


def qubit_faults(seed):
    """Where product ≤ floor ≤ the state's true rate, and any state at any t ≤ upper, fail."""
    model, n, options = draw(seed)
    best = et.entangled_limit(model, n, **options)
    found = verify(best).faults

    def true_rate(state, time):
        return oracle.tensored_qfi(model, state, time) / (n * (time + model.dead_time))

    if best.rate < et.product_limit(model).rate * (1 - ROUNDING):
        found.append("the floor is below the product rate")
    if best.rate > (attained := true_rate(oracle.vector(best), best.time)) * (1 + ROUNDING):
        found.append(f"the floor is {best.rate}, and its state reaches {attained}")
    for time in np.geomspace(0.02, 200, 9) * np.random.default_rng(seed).uniform(0.6, 1.7):
        time = min(time, model.max_time or time)
        try:
            qubits = np.broadcast_to(et.product_limit(model, time=time).state, (n, 2))
        except et.InputError:  # nothing is left at this time
            break
        for state in (oracle.vector(best), oracle.product(qubits), oracle.ghz(model, n)):
            if (rate := true_rate(state, time)) > best.upper * (1 + ROUNDING):
                found.append(f"a state reaches {rate} at t = {time}, above {best.upper}")
    for time in best.time * np.array([0.45, 2.2]) if n <= 2 else ():
        time = min(time, model.max_time or time)
        rate = oracle.qfi_with_ancilla(model, n, time) / (n * (time + model.dead_time))
        if rate > best.upper * (1 + ROUNDING):
            found.append(f"the best input reaches {rate} at t = {time}, above {best.upper}")
    return found


if __name__ == "__main__":
    failed = False
    for seed in range(*map(int, sys.argv[1:])):
        try:
            found = faults(seed)
        except Exception as error:
            found = [repr(error)]
        print(seed, *found, sep="; ", flush=True)
        failed |= bool(found)
    sys.exit(failed)
