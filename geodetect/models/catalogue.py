"""The models by name."""

from geodetect.errors import InputError
from geodetect.models.auto import fit_auto
from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate
from geodetect.models.richness import FORMULAS, fit_richness
from geodetect.wording import listing

HEADLINE = "auto"
MODELS = (HEADLINE, *FORMULAS)


def fit_model(data: Detections, model: str, seed: int) -> Estimate:
    if model not in MODELS:
        raise InputError(f"There is no model '{model}'. The models are {listing(MODELS)}.")
    return fit_auto(data, seed) if model == HEADLINE else fit_richness(data, model)
