"""A small U-Net in numpy, and the pixel grid that it works on."""
