"""The microscopes' own formats, each a thin adapter over the library that parses it."""
