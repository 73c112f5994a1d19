"""Blocks of probes: a lower bound for any channel, at a cost that does not grow with N."""
