"""From a near-surface model to statics, and from statics to traces."""
