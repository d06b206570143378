from ._pretrained import AFNet as AFNet
from .adaboost import AdaBoost as AdaBoost
from .cnn import CNN as CNN
from .iqpso_svm import IQPSOSVM as IQPSOSVM
from .logistic import Logistic as Logistic
from .rotation_forest import RotationForest as RotationForest
from .waterfall import Waterfall as Waterfall
