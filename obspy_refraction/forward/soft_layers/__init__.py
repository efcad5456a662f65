"""First arrivals by ray bending in layers with gradients, under a line or an area."""
