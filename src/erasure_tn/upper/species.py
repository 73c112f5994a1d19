"""The counting bound of ``duals/risk.py`` for qubits that differ: "Species" in docs/proofs.md.

A species is the qubits of one kind. An input has nₛ of species s in |1⟩, so x = Σ gₛ(2nₛ − Nₛ), and
the environment learns how many each level of each species lost.
The certificate is a prior on the nₛ.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.duals.product_table import ProductTable
from erasure_tn.duals.risk import largest_risk
from erasure_tn.experiment.local_channel import COMMUTING
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import typical_time
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics import posterior
from erasure_tn.numerics.minimax import reweighted
from erasure_tn.upper.bound import COARSE, PASSIVE, Aim, Bound

#: The most choices of the nₛ and of all the counts: those of 14 qubits that all differ. Their risks
#: then take a twentieth of a second. One species' own table is kept small too.
_MOST_INPUTS, _MOST_COUNTS, _MOST_ALIKE = 2**14, 3**14, 200
#: Counts that no input gives with this chance are left out, and their worst case is added.
RARE = 1e-14

#: Newton steps cost inputs² · counts, and are taken up to this cost.
_NEWTON_COST = 5e8
#: The accuracy to which they bring the prior.
_NEWTON_TOL = 1e-8
#: Its accuracy without them.
_TOL = 4e-4
#: The iterations after which it is then offered as a certificate.
_OFFERED = (5, 14, 32, 120)


def table_of(problem: Problem, time: float, members: list[tuple[int, int]]) -> ProductTable:
    """``members`` has the kind and the size of each species. Each nₛ runs from Nₛ down to 0."""
    decays = np.minimum(effective_decays_of(problem.experiment, time), 600.0)
    tables, x, left_out = [], np.zeros(1), 0.0
    for kind, size in members:
        level, rare = np.arange(size, -1, -1), RARE * math.exp(-decays[kind].max())
        table = (
            Losses(size, decays[kind, 0], decays[kind, 1], RARE / 1e3)
            .joint(level)
            .reshape(size + 1, -1)
        )
        tables.append(table[:, table.max(axis=0) > rare])
        # A risk is a difference of terms of the size of x², whose rounding counts here too.
        left_out += (size + 1) ** 2 * rare + 1e-15
        x = np.add.outer(x, problem.experiment.registers.coupling[kind] * (2.0 * level - size))
    return ProductTable(tables, x.ravel(), left_out)


def members_of(problem: Problem) -> list[tuple[int, int]]:
    sizes = problem.species_sizes
    coupling = problem.experiment.registers.coupling
    return [(kind, size) for kind, size in enumerate(sizes) if coupling[kind]]


def _obstacle(problem: Problem) -> str | None:
    sizes = [size for _, size in members_of(problem)]
    if max(sizes) > _MOST_ALIKE or np.log(np.add(sizes, 1)).sum() > math.log(_MOST_INPUTS + 0.5):
        return f"its species allow more than {_MOST_INPUTS} inputs"
    return None


def _cost(species: ProductTable) -> float:
    return len(species.x) ** 2 * species.counts


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    species = table_of(problem, time, members_of(problem))
    if species.counts > _MOST_COUNTS:
        return
    if aim.near and aim.tol:
        yield aim.near
    if _cost(species) <= _NEWTON_COST and not (aim.tol and aim.tol > _TOL):
        yield {"weights": posterior.best_prior(species.likelihood(), _NEWTON_TOL).weights}
        return
    # At first each number of qubits that raise the signal is as likely as any other.
    coupling, ups = problem.experiment.registers.coupling, np.zeros(1, dtype=int)
    for kind, size in members_of(problem):
        ups = np.add.outer(ups, np.arange(size + 1)[:: -1 if coupling[kind] > 0 else 1]).ravel()
    start = aim.near["weights"] if aim.near else 1 / np.bincount(ups)[ups]
    for weights in reweighted(species.rough_risks, start, aim.tol or _TOL, _OFFERED):
        yield {"weights": weights.astype(np.float32)}  # a proof over t stores many of them


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    return largest_risk(table_of(problem, time, members_of(problem)), certificate["weights"])


def _usual(problem: Problem) -> ProductTable:
    time = problem.time or typical_time(problem.experiment, problem.n)
    return table_of(problem, time, members_of(problem))


def is_wanted(problem: Problem) -> bool:
    """Whether the qubits differ, and fall into few enough species."""
    if problem.channel.identical or _obstacle(problem):
        return False
    return _usual(problem).counts <= _MOST_COUNTS


BOUND = Bound(
    name="species",
    scope=COMMUTING,
    obstacle=_obstacle,
    wanted=is_wanted,
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    as_erasure=True,
    after_floor=True,
    resolution=lambda problem: 1e-3 if _cost(_usual(problem)) <= _NEWTON_COST else 2 * COARSE,
)


def _by_qubit(problem: Problem, time: float, certificate: Certificate) -> float:
    members = [(kind, 1) for kind in problem.experiment.registers.kind_of(problem.n).tolist()]
    if 2**problem.n > _MOST_INPUTS:
        raise ValueError(f"it is no prior on the strings of {problem.n} qubits")
    return largest_risk(table_of(problem, time, members), certificate["weights"])


#: Files up to format 3 have this form, in which each qubit is a species of its own.
RECORD = replace(BOUND, name="record", wanted=lambda problem: False, proven=_by_qubit)
