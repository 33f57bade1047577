"""Threads, timers, keys and controls, which know nothing of a segmentation."""
