"""The recipes of projects of format version 1. Their results must never change."""
