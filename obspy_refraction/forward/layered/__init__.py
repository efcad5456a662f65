"""Two-point rays through a layered model: a search over its boundaries, and then bending."""
