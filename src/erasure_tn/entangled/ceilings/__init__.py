"""Upper bounds on the QFI of every input, each with a certificate."""
