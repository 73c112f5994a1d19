"""ℑ_ent: the best QFI of an entangled input, as a floor and a ceiling."""
