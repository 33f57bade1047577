"""Teaching a preset from a few examples. Only ``gradients`` needs the extra ``learn``."""
