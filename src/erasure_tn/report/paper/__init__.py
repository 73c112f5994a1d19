"""The figures and claims of Arieli, Retzker and Gefen, "Optimal quantum metrology protocols with
erasure qubits", recomputed. Rates are in units of Γmax = Γ₂ = 1.
"""
