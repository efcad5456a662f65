"""The pick formats, a module each."""
