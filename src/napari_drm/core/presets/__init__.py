"""How each preset turns an image into cues, and the table of all presets."""
