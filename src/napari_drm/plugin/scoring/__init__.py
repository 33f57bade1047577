"""A result against labels that the user trusts: its score, and better settings."""
