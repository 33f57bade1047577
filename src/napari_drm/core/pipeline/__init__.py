"""The slow part of a run: settings, frames, cues, fragments, graph and tree."""
