"""Simple inputs that a laboratory can prepare."""
