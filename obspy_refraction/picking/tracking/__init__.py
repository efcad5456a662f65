"""Following the arrival across a gather, and across the survey."""
