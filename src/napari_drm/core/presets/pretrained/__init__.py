"""The network that ships, as the source of cues for ``nuclei`` and ``cells``.

docs/model-card.md says what trained it, and ``learning/pretraining`` rebuilds its weights.
"""

from .cues import with_network

__all__ = ["with_network"]
