"""Shingled first arrivals, the sign of a thin fast layer."""
