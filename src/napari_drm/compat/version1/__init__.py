"""What only projects of the first release need. Its results must never change."""
