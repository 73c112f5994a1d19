"""The exceptions the package raises on purpose."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument or a file is not acceptable. The message names the cause."""


class InputWarning(UserWarning):
    """Part of an input was left out, or may not mean what it seems to."""


class SolverError(RuntimeError):
    """A numerical method failed, so there is no number to report."""


class StoreError(OSError):
    """A result file could not be read or written."""


class DamagedFileError(StoreError):
    """A file is truncated, or is not one of this package's."""


class NewerFormatError(StoreError):
    """A file was written by a later release, in a format that this one cannot read."""


class SlurmError(StoreError):
    """A SLURM command is missing or failed. The message is the command's own."""


#: How alike two names must be for one to count as a slip of the other.
_SLIP = 0.7
#: What to say of a time that does not tell which part of the noise is seen.
COHERENCE_TIMES = (
    "T1 and T2 do not say which errors are seen. Give the lifetime of |2⟩ as lifetime2 or gamma2 "
    "for the decay that is seen, and as decay for that which is not; likewise gamma1 and "
    "excitation for |1⟩. The rest of T2 is T_phi or dephasing, with 1/T_phi = 1/T2 − 1/(2 T1)"
)


def slip_of(name: str, known: Iterable[str], alike: float = _SLIP) -> str | None:
    """The known name that ``name`` misspells. With a word added, a name means something else."""
    close = get_close_matches(name.lower(), list(known), n=1, cutoff=alike)
    added = close and (len(name) > len(close[0]) + 1 or close[0] in name[1:])
    return close[0] if close and not added else None


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with a misspelt one suggested."""
    options = list(known)
    close = slip_of(str(name), options)
    hint = f"did you mean {close!r}?" if close else f"expected one of {', '.join(options)}"
    if "gamma1" in options and str(name).lower() in ("t1", "t2"):
        hint = COHERENCE_TIMES
    elif "gamma1" in options and str(name).lower().startswith(("lifetime", "t_phi")):
        hint = 'give the rate as a time, as in gamma2 = "20.6 s" or dephasing = "200 s"'
    return InputError(f"unknown {what} {name!r}; {hint}")


def printable(text: str) -> str:
    """Text in which no control character can reach a terminal."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else repr(c)[1:-1] for c in text
    )


class UnboundedError(InputError):
    """The rate has no finite limit."""


class VanishingError(InputError):
    """The rate falls to zero."""
