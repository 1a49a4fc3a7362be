"""What `running/doctor.py` still imports."""

from ..fem.terms.prediction import Prediction
from .merit import PredictedMerit
from .residual import Residual


class ContactModel:
    @staticmethod
    def of(residual: Residual) -> PredictedMerit | None:
        terms: list[Prediction] = [term.prediction for term in residual.system.terms if term.prediction]
        return PredictedMerit(residual, terms) if terms else None
