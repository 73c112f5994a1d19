"""The dense method: all 2^N amplitudes."""
