from . import base as base
from . import datasets as datasets
from . import evaluation as evaluation
from . import report as report
from . import testing as testing
from ._errors import InputError as InputError
from ._errors import InputWarning as InputWarning
from ._errors import PluginError as PluginError
from ._registry import list_plugins as list_plugins
from ._registry import make as make
from .base._contract import Finding as Finding
from .bridge._estimators import to_sktime as to_sktime
from .cohort._run import detect_many as detect_many
from .detection._detect import detect as detect
from .detection._detection import Detection as Detection
from .detection._episodes import Episode as Episode
from .io._read import read as read
from .io._write import write as write
from .models._saved_model import load as load
from .models._saved_model import save as save
from .models._window_detector import WindowDetector as WindowDetector
from .recording._beats import find_beats as find_beats
from .recording._recording import Recording as Recording
from .recording._simulate import simulate as simulate
from .recording._spans import Rhythm as Rhythm
from .recording._windows import windows as windows

__version__: str
