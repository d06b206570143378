from . import base as base
from . import datasets as datasets
from . import evaluation as evaluation
from . import report as report
from . import testing as testing
from ._beats import find_beats as find_beats
from ._cohort import detect_many as detect_many
from ._detect import detect as detect
from ._detection import Detection as Detection
from ._episodes import Episode as Episode
from ._errors import InputError as InputError
from ._errors import InputWarning as InputWarning
from ._errors import PluginError as PluginError
from ._read import read as read
from ._recording import Recording as Recording
from ._registry import list_plugins as list_plugins
from ._registry import make as make
from ._saved_model import load as load
from ._saved_model import save as save
from ._simulate import simulate as simulate
from ._sktime import to_sktime as to_sktime
from ._spans import Rhythm as Rhythm
from ._window_detector import WindowDetector as WindowDetector
from ._windows import windows as windows
from ._write import write as write

__version__: str
