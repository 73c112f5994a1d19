"""What is printed uses the field's words, and its sentences are true."""

import math
import re

import pytest

import erasure_tn as et
from erasure_tn.report.words import PROOFS, SENTENCES, STOPS, printed
from erasure_tn.upper.table import BOUNDS

PRIVATE = re.compile(r"floor|ceiling|bracket|\(T, c\)|^any time", re.M)


@pytest.mark.parametrize(
    "command",
    [
        "solve -n 3 --gamma1 0 --decay 0.3 --verbose",
        "solve -n 2 --gamma1 0 --strategy stop --verbose",
        "limits --gamma1 0.1",
        "crossover --gamma1 0 --prove",
        "crossover --gate-erasure 0.09",
    ],
)
def test_no_word_of_the_code_is_printed(cli, command):
    answer = cli(*command.split())
    assert answer.code == 0 and not PRIVATE.search(answer.out + answer.err)
    assert "QFI" in answer.out and "1/Γ" in answer.out


def test_every_bound_and_note_has_words():
    assert PROOFS.keys() == BOUNDS.keys()
    for text in (*SENTENCES.values(), *STOPS.values()):
        assert not PRIVATE.search(printed(text.replace("{ceiling}", "dark-level")))


def test_the_answer_gives_the_gain_over_the_product_state():
    model = et.ErasureModel(gamma1=0, gamma2="2 s")
    best = et.entangled_limit(model, 5)
    gain = 10 * math.log10(best.rate / et.product_limit(model).rate)
    for text in (str(best), best._repr_html_()):
        assert f"{gain:.2f} dB above the best product state" in text and "(NT), in s" in text
        assert f"{best.rate:.8g}  attained" in text and f"{best.upper:.8g}  no state" in text
    assert "dB below" in str(et.entangled_limit(model, 5, family="ghz"))
    assert "as much as" in str(et.entangled_limit(model, 1))


def test_the_search_is_told_of_only_on_request_or_if_it_did_not_converge(cli):
    assert "converge" not in cli("solve", "-n", 3).out
    assert "converged; it stopped because" in cli("solve", "-n", 3, "--verbose").out
    assert "stopped before it converged" in cli("solve", "-n", 9, "--budget", 1e-9).out


def test_ramseys_protocol_is_not_called_the_best_product_state(cli):
    options = "--shared-dephasing", 0.1, "--time", 0.5
    for command in ("solve", "limits"):
        out = cli(command, "-n", 2, *options).out
        assert "Ramsey's protocol" in out and "best product state" not in out
