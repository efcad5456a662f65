"""From a path to times and their errors."""
