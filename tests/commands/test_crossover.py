"""``crossover`` without a store: the search, and its proof."""

import pytest

import erasure_tn as et
from erasure_tn.report.crossover import Crossover
from erasure_tn.solve.question import Question
from erasure_tn.solve.task import Task
from erasure_tn.upper.proof import chain, proved_from


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--gamma1 1", (97, 97)),
        ("--gamma1 0.5", (66, 67)),
        ("--gamma1 0.1", (19, 19)),
        ("--gamma1 0", (12, 12)),
        ("--dephasing 0.05", (62, 62)),
        ("--gamma1 0 --dead-time 0.1", (14, 14)),
        ("--gamma1 0 --strategy stop", (1, 3)),
        ("--dead-time 5 --reset-time 0", (None, None)),
    ],
)
def test_the_crossover(cli, options, expected):
    found = cli("crossover", *options.split(), "--json").json
    assert (found["n_low"], found["n_high"]) == expected


def test_a_crossover_in_words(cli):
    assert (
        "at N = 67; the bounds put the crossover between N = 66 and N = 67"
        in Crossover(
            Task.of(model=et.ErasureModel(), n=1), 1.0, 66, 67, 120, n_beaten=65
        ).sentence()
    )
    assert "up to 20" in cli("crossover", "--max-n", 20).out


def test_every_n_below_the_crossover_is_proved(cli):
    found = cli("crossover", "--gamma1", 0, "--prove", "--json").json
    assert (found["n_low"], found["proved"], found["proved_from"]) == (12, True, 1)
    assert cli("crossover", "--gamma1", 0, "--json").json["proved"] is False


def test_a_level_that_a_state_reaches_is_not_proved():
    problem = Question(model=et.ErasureModel(gamma1=0), n=5).problem
    reached = et.entangled_limit(et.ErasureModel(gamma1=0), 5).rate
    for level, least in ((reached * (1 - 1e-4), None), (reached * (1 + 1e-3), 1)):
        assert proved_from(problem, chain(problem, level, print), level) == least
