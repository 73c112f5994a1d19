"""Detection with control as a point that is solved, stored and verified like any other."""
