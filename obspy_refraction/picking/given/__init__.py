"""Picks that the user brings."""
