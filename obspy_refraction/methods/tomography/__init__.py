"""Travel-time tomography."""
