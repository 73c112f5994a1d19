"""The paper's numerical claims beside the computed values."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammainc

from erasure_tn.experiment.zchannel import along_z_rate
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.report.paper.entangled_claims import entangled_claims
from erasure_tn.report.paper.lab import Lab
from erasure_tn.report.paper.limit_figures import crossed, populations, transverse
from erasure_tn.report.paper.verdicts import Claim, digits, formula
from erasure_tn.solve.evaluate import qfi
from erasure_tn.solve.limits import detection_limit, product_limit, ultimate_limit
from erasure_tn.solve.paper_protocols import protocol_limits
from erasure_tn.upper.ultimate import sequential_program

_X = "limits --generator x --gamma1"


def claims(lab: Lab) -> list[Claim]:
    """Every claim, in the order: σz, entanglement, σx, the ultimate limit and codes."""
    return [*_along_z(), *entangled_claims(lab), *_transverse(), *_ultimate()]


def _along_z() -> Iterator[Claim]:
    equal, single = ErasureModel(), ErasureModel(gamma1=0)
    product = {model: product_limit(model) for model in (equal, single)}
    detection = {model: detection_limit(model).rate for model in (equal, single)}
    one = "limits --gamma1 0"
    yield digits("σz product rate, Γmin = 0", "2.47", product[single].rate, one)
    yield digits("σz product time, Γmin = 0", "1.48", product[single].time, one)
    yield formula("σz product rate, equal rates", "4/e", 4 / math.e, product[equal].rate, "limits")
    yield formula("σz product time, equal rates", "", 1, product[equal].time, "limits")
    equator = minimize_scalar(lambda t: -qfi(single, [1, 1], t) / t, bounds=(0.1, 5))
    claims = "reproduce --figure claims --out DIR"
    yield digits("σz product rate on the equator, Γmin = 0", "2.22", -equator.fun, claims)
    yield digits("σz product time on the equator, Γmin = 0", "1.27", equator.x, claims)
    yield digits(
        "gain of the best tilt over the equator, in %",
        "11",
        -100 * (product[single].rate / equator.fun + 1),
        claims,
    )
    for model, name, command, gain, rate, factor in (
        (equal, "equal rates", "limits", "2.7", "2.6", "1.76"),
        (single, "Γmin = 0", one, "6.47", "4.16", "1.68"),
    ):
        yield digits(
            f"σz ultimate over product, {name}",
            gain,
            ultimate_limit(model).rate / product[model].rate,
            command,
        )
        yield digits(f"σz detection rate, {name}", rate, detection[model], command)
        yield digits(
            f"σz detection over product, {name}",
            factor,
            detection[model] / product[model].rate,
            command,
        )
    protocols, command = protocol_limits(equal), "limits --protocols"
    yield digits("detection with a fixed period", "2.4", protocols["fixed_period"].rate, command)
    yield digits("detection with GHZ states", "2.6", protocols["ghz_detection"].rate, command)
    yield digits(
        "detection with two entangled qubits", "2.72", protocols["pair_detection"].rate, command
    )
    yield digits(
        "the same with the printed 4t² sin 2θ in place of the survivor's QFI, 4t² sin² 2θ",
        "2.72",
        _printed_pair_rate(),
        claims,
    )


def _printed_pair_rate() -> float:
    def loss(x: list[float]) -> float:
        angle, tau = x[0], math.exp(x[1])
        both = 16 * (tau * math.exp(-tau) * math.cos(angle)) ** 2
        return float((both + 2 * math.sin(2 * angle) * gammainc(3, 2 * tau)) / math.expm1(-2 * tau))

    return -float(minimize(loss, [0.3, 0.0]).fun)


def _transverse() -> Iterator[Claim]:
    def product(ratio: float, omega: float) -> tuple[float, str]:
        return product_limit(transverse(ratio, omega)).rate, f"{_X} {ratio:g} --omega {omega:g}"

    yield formula("σx product rate, one decay, ω → 0", "", 16, *product(0, 0))
    yield formula(
        "σx product rate, one decay, ω = 1000", "8/e", 8 / math.e, *product(0, 1000), 1e-3
    )
    yield formula("σx product rate, equal rates", "4/e", 4 / math.e, *product(1, 0.01))
    for omega in (0.01, 0.001):
        rate, command = product(0, omega)
        loss = 6 * math.sqrt(2) * omega
        yield formula(
            f"σx product rate's shortfall from 16, relative, ω = {omega}",
            "6√2 ω",
            loss,
            1 - rate / 16,
            command,
            0.1,
        )
        time = product_limit(transverse(0, omega)).time
        yield formula(
            f"σx product time, ω = {omega}", "1/(√2 ω)", 0.5**0.5 / omega, time, command, 0.1
        )
    for small in (1e-3, 1e-4, 1e-8):
        yield digits(
            f"σx product rate for ω² ≪ γmin ≪ 1, at ω = γmin = {small:g}",
            "5.6",
            *product(small, small),
        )
    yield formula(
        "σx product rate for γmin ≪ ω², at ω = 0.001, γmin = 1e-10",
        "",
        16,
        *product(1e-10, 1e-3),
        0.01,
    )
    early, late = populations(0.04, np.array([100.0, 300.0]))[0]
    command = "reproduce --figure dynamics --out DIR"
    yield formula(
        "effective decay rate of |1⟩, ω = 0.04",
        "4ω²",
        4 * 0.04**2,
        math.log(early / late) / 200,
        command,
        0.01,
    )
    for omega in (0.01, 0.25, 10):
        rate = detection_limit(transverse(0, omega)).rate
        yield formula(
            f"σx detection rate, one decay, ω = {omega}", "", 16, rate, f"{_X} 0 --omega {omega}"
        )


def _ultimate() -> Iterator[Claim]:
    program = sequential_program(compiled(ErasureModel(gamma1=0.25)))[0]
    yield formula(
        "σz ultimate rate, Γmin = 0.25",
        "16/(√Γ₁ + √Γ₂)²",
        16 / 1.5**2,
        program,
        "limits --gamma1 0.25",
    )
    model = transverse(0.25, 0)
    yield formula(
        "σx ultimate rate, γmin = 0.25",
        "4/γmin",
        16,
        sequential_program(compiled(model))[0],
        f"{_X} 0.25",
    )
    heisenberg = (
        ultimate_limit(transverse(0, 0)).heisenberg
        and protocol_limits(transverse(0, 0))["pair_code"].heisenberg
    )
    yield Claim(
        "σx with one decay, and its |±±⟩ code",
        "Heisenberg scaling",
        "Heisenberg scaling" if heisenberg else "a finite rate",
        heisenberg,
        f"{_X} 0 --protocols",
    )
    for ratio, factor, tol in ((1, 2, 1e-5), (1e-4, 1, 1e-3)):
        command = f"{_X} {float(ratio)},1.0 --gamma2 1.0,{float(ratio)}"
        claim = f"σx ultimate rate, two crossed erasure states, γmin = {ratio:g}"
        yield formula(
            claim,
            f"{factor}/γmin",
            factor / ratio,
            sequential_program(compiled(crossed(ratio)))[0],
            command,
            tol,
        )
    codes = protocol_limits(model)
    for name, label in (("pair_code", "|±±⟩"), ("ancilla_code", "ancilla")):
        yield formula(
            f"rate of the {label} code, γmin = 0.25",
            "2/γmin",
            8,
            codes[name].rate,
            f"{_X} 0.25 --protocols",
        )
    yield formula(
        "rate of the ε code, γmin = 0.25, ε = 0.01",
        "4(1 − ε²)/γmin",
        16 * (1 - 1e-4),
        codes["epsilon_code"].rate,
        f"{_X} 0.25 --protocols",
    )
    for first, second in ((1.0, 0.25), (0.25, 1.0)):
        exact = ultimate_limit(
            ErasureModel(gamma1=first, gamma2=second, generator=math.pi / 4)
        ).rate
        command = f"limits --generator 0.7853982 --gamma1 {first} --gamma2 {second}"
        zero = 2 * (4 * first / (first + second) ** 2 + 1 / second)
        yield Claim(
            f"I_zero bounds ℑ_ult from above, θ = π/4, γ = ({first}, {second})",
            f"at most {zero:.6g}",
            f"{exact:.6g}",
            exact <= zero,
            command,
        )
    convex = (along_z_rate(first, second) + 4 / first) / 2
    yield Claim(
        "the convex sum bounds it from below",
        f"at least {convex:.6g}",
        f"{exact:.6g}",
        exact >= convex,
        command,
    )
    thermal, command = (
        protocol_limits(ErasureModel())["thermal_conversion"].rate,
        "limits --protocols",
    )
    yield formula(
        "thermal noise converted to erasure, Γ₁ = Γ₂ = 1, in the supplement",
        "16/(Γ₁ + Γ₂)",
        8,
        thermal,
        command,
    )
    yield formula("the same in the main text", "16/(√Γ₁ + √Γ₂)²", 4, thermal, command)
    for up, down in ((0.5, 0.5), (0.25, 1.0), (0.0, 1.0)):
        model = ErasureModel(gamma1=0, gamma2=0, generator="x", excitation=up, decay=down)
        yield formula(
            f"σx with thermal noise, in the footnote, at γ = ({up:g}, {down:g})",
            "4/(γ₁ + γ₂)",
            4 / (up + down),
            ultimate_limit(model).rate,
            f"{_X} 0 --gamma2 0 --excitation {up:g} --decay {down:g}",
        )
