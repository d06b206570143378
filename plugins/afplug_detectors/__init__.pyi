from .af_net import AFNet as AFNet
from .beat_shape import BeatShape as BeatShape
from .embedding import Embedding as Embedding
from .pretrained import Pretrained as Pretrained
from .rr_irregularity import RRIrregularity as RRIrregularity
