"""The evidence of an arrival at every sample."""
