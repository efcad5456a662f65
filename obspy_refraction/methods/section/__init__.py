"""Depth to bedrock, and the velocity section of the layered inversion."""
