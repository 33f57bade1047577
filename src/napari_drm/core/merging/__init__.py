"""From a graph of fragments to a tree of merges: the method of the paper."""
