"""The public functions that take files and calibrated images as well as arrays."""
