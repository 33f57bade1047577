"""Running the widget's settings on a folder."""
