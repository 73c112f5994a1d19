"""Unentangled qubits, left alone or watched."""
