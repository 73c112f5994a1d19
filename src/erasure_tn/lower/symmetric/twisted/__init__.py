"""The family twisted: pulses and one-axis twists around the shot, and then a count."""
