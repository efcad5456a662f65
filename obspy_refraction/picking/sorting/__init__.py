"""Which traces to pick together, and which to leave out."""
