"""Which errors of the forward model the inversion allows for (Bayesian approximation errors)."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.model import Model
from eit_runner.geometry.mesh import Mesh
from eit_runner.reduction.approximation_error import (
    ApproximationError,
    ErrorSamples,
    fit_error_model,
    modelling_errors,
)
from eit_runner.reduction.training import TrainingSet
from eit_runner.stages import Store


@dataclass(frozen=True)
class ModelErrors:
    """Errors of the full model, each estimated on prior samples and treated as Gaussian noise.

    Attributes:
        finer_mesh: Model the discretisation error against this mesh of the same body.
        contact_impedance: Model the error of wrong contact impedances.
        correlation: Let every modelled error, the reduction's too, depend linearly on a.
        impedance_std: The standard deviation of the log impedances, also where they are estimated.
        samples: The prior samples for the first two.
    """

    finer_mesh: Mesh | None = None
    contact_impedance: bool = False
    correlation: bool = False
    impedance_std: float = 1.0
    samples: int = 200

    def sample(self, training: TrainingSet, referenced: bool, store: Store) -> ErrorSamples | None:
        """Return the errors as packed resistances. A reference cancels those of the empty tank."""
        if self.finer_mesh is None and not self.contact_impedance:
            return None
        training = replace(training, count=self.samples, impedance_std=0.0)
        accurate = self.finer_mesh or training.mesh
        std = self.impedance_std if self.contact_impedance else 0.0

        def build() -> ErrorSamples:
            models = electrode_model(training.mesh), electrode_model(accurate)
            with store.workers("Sampling modelling errors", training.count) as workers:
                return modelling_errors(*models, training, std, referenced, workers)

        prior = training.prior
        inputs = (training.key, prior.link, prior.modes, accurate, std, referenced)
        return store.get("modelling_error", inputs, ErrorSamples, build)

    def fit(
        self, sampled: list[ErrorSamples], model: Model, n_sigma: int, referenced: bool
    ) -> ApproximationError | None:
        """Return the sum of the Gaussians that fit each set of errors in ``model``'s response."""
        errors = [
            fit_error_model(samples, n_sigma, model.n_parameters, self.correlation, not referenced)
            for samples in sampled
        ]
        return reduce(add, errors) if errors else None
