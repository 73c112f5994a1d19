"""Detection with control: one qubit that is watched, reset at each erasure, and pulsed at will."""
