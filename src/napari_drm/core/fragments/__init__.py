"""From cues to the fragments that merging starts from."""
