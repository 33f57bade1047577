"""Runs on files and folders, for the command line and for the widget alike."""
