"""What picks say before any method: direct wave, branches, buried shots, slopes and strays."""
