"""Wide-angle reflections."""
