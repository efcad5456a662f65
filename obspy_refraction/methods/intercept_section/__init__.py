"""Intercept-time sections."""
