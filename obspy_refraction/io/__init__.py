"""Adapters between files or ObsPy objects and the core types, one module a format."""
