"""Times and traces from a known model."""
