"""Figures, the report and the pick editor."""
