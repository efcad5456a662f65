"""Cleaning the traces."""
