"""Layers with sharp bases and velocity gradients, fitted by ray bending, in 2-D and 3-D."""
