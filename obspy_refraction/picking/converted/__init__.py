"""The converted head wave, PPS."""
