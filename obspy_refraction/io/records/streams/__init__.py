"""ObsPy Streams as surveys: shot records with or without headers, and continuous recordings."""
