"""Delimited tables, numbers and encodings, for every text reader."""
