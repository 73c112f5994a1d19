"""The size limits of the symmetric method."""

MAX_QUBITS = 1_000_000
#: The limits of the exact QFI: for plain erasure, for other G, and with other noise or a prior.
MAX_ALONG_Z = 10_000
MAX_ANY_AXIS = 400
MAX_MIXED = 500
#: The expected number of erased qubits up to which the blocks of the output are built.
MAX_ERASURES = 2_500
#: The most qubits of a sequence of pulses and twists.
MAX_TWISTED = 400
