"""What the widget knows and does: the controller that every panel talks to."""
