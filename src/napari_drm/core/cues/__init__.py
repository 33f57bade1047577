"""What the presets share: the contract with the engine, and ways to survey an image."""
