"""First-break picking."""
