"""Which regions are likely wrong, and why two regions merged. All of it is plain data."""
