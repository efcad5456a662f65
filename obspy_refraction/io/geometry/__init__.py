"""Positions from tables, SPS files, spreads and topography."""
