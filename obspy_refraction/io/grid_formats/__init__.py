"""One module for each file format of velocity grids."""
