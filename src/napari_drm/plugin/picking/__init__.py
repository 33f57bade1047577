"""Picking an organ or a lesion with clicks."""
