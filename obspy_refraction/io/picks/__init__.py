"""Pick files, one module a format, and ObsPy's event plugins."""
