"""The refraction methods: each takes picks and knows nothing of files."""
