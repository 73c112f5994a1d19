"""The compiled form of a model, and the maps between channels. It knows no option's name."""
