from . import samples as samples
from .blockwise.run import segment_blockwise as segment_blockwise
from .core.api.result import Result as Result
from .core.api.session import Session as Session
from .core.api.track import track as track
from .core.api.tracks import Tracks as Tracks
from .core.guidance.corrections import Correction as Correction
from .core.presets.registry import PRESETS as PRESETS
from .core.presets.registry import Preset as Preset
from .io.project import load as load
from .io.project import save as save
from .learning.teaching import learn as learn
from .plugin.run.segment_layer import segment_layer as segment_layer
from .scripting.image import read as read
from .scripting.measure import measure as measure
from .scripting.score import score as score
from .scripting.score import tune as tune
from .scripting.segment import segment as segment
from .scripting.write import write as write

__version__: str
