"""Seeds, and the tools that correct a result."""
