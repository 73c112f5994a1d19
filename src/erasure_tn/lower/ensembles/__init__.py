"""Two symmetric ensembles whose common phase is lost."""
