"""The types that everything else builds on."""
