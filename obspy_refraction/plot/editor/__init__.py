"""The pick editor."""
