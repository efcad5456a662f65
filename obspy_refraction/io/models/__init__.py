"""Grids, layered models, result tables and GIS layers."""
