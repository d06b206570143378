from .pan_tompkins import PanTompkins as PanTompkins
from .qrs_net import QRSNet as QRSNet
