"""From a result to one that can be trusted: the queue of doubts, Why?, Lock, a folder."""
