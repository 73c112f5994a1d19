"""The limits that ℑ_ent is set beside: product, detection, ultimate, and simple protocols."""
