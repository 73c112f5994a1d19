"""The two-mode reduction: symmetric states of identical qubits, as Dicke amplitudes."""
