"""The Delta-t-V method."""
