"""Sharp objects with outlines and levels, started from the smooth estimate."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.bayes.expansion import Uncertainty
from eit_runner.bayes.frame import Frame
from eit_runner.bayes.posterior import Posterior
from eit_runner.diagnostics.frame_checks import Flag, misfit_flags
from eit_runner.errors import InputError
from eit_runner.forward.full_model import FullModel
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.slices import label_view
from eit_runner.solvers.base import Solver
from eit_runner.solvers.estimate import Estimate
from eit_runner.solvers.gauss_newton import CONVERGED
from eit_runner.solvers.map_estimate import GaussNewton
from eit_runner.solvers.outlines.bodies import BodyModel
from eit_runner.solvers.outlines.fitting import Fit
from eit_runner.solvers.outlines.level_set import LevelSets
from eit_runner.solvers.outlines.moves import Moves
from eit_runner.solvers.outlines.objects import FoundObject, ObjectPosterior
from eit_runner.solvers.outlines.search import Search
from eit_runner.solvers.solver_output import SolverOutput
from eit_runner.solvers.stepper import PreparedObjectives, Stepper

_UNSETTLED = "used up its forward solves: raise solver.max_solves"
# A linear prior's image may reach zero, which has no contrast.
_LEAST_RATIO = 1e-3
# The texture, the price and the pull, chosen on the benchmark's phantoms. A sharpened prior says
# that the tank holds insulators and metals in a flat background. Under any other, levels are free,
# objects may be faint, and edges as diffuse as agar's.
_SHARPENED, _SMOOTH = (0.1, 20.0, 15.0), (0.35, 12.0, 0.0)
# With so little texture, a real tank's errors near the wall pass for detail. Counting each datum as
# half of one removes that, at little cost on phantoms.
_SHARPENED_WEIGHT = 0.5
# Real tanks with objects leave a texture of up to a quarter of the smooth image's mean contrast.
# One beyond this share, and beyond this size, is something that outlines cannot show.
_UNEXPLAINED, _FAINT = 0.5, 0.01
_NO_OBJECTS = Flag(
    "outline",
    "objects in a flat background do not explain the data: see the smooth estimate, and use "
    "solver=pod prior=log_smooth",
)


@dataclass(frozen=True, eq=False)
class Objects(SolverOutput):
    """One frame's objects.

    Attributes:
        objects: The largest first.
        labels: 0 background, 1 resistive, 2 conductive, (256, 256); at mid-height in 3D.
        level_set: Positive inside the objects, and zero on their outlines, (nodes,).
        smooth: The estimate that they started from, (nodes,), S/m.
        texture: The standard deviation of the log conductivity that no object accounts for.
    """

    objects: list[FoundObject]
    labels: Indices
    level_set: Floats
    smooth: Floats
    texture: float
    doubts: tuple[Flag, ...]

    def metrics(self) -> dict[str, float]:
        return {"outline.objects": len(self.objects), "outline.texture": self.texture}

    def arrays(self) -> dict[str, Any]:
        images = {"labels": self.labels, "level_set": self.level_set}
        return images | {"conductivity_smooth": self.smooth}

    def flags(self) -> tuple[Flag, ...]:
        return self.doubts


@dataclass(frozen=True, eq=False)
class Outlines(Solver):
    """Fits objects of constant conductivity in a flat background, and finds their number.

    An estimate's ``conductivity`` is piecewise constant, and its ``findings.objects`` lists them.
    A setting of ``None`` takes what suits the prior.

    Attributes:
        full: ``problem.full()``. The posterior that ``run`` is given supplies the start.
        roughness: How far an outline departs from an ellipse under the prior, in radii.
        detail: The correlation length of that departure, in radii.
        texture: How uneven the background may be, as a share of the smooth image's mean contrast.
        price: What an object must gain beyond its Occam factor, in twice the log evidence.
        pull: How firmly a level is held at insulator or metal until the data rule that out: its
            prior density is the contrast to this power.
        max_solves: About the most forward solves for a frame.
        credibility: The probability of the objects' intervals.
        first: The solver of the start.
    """

    full: Posterior
    roughness: float = 0.2
    detail: float = 0.8
    texture: float | None = None
    price: float | None = None
    pull: float | None = None
    max_solves: int = 400
    credibility: float = 0.95
    first: GaussNewton = field(default_factory=GaussNewton)

    def start(self, posterior: Posterior) -> Stepper:
        posterior.require_real("Outlines")
        full, error = self.full.model, self.full.noise_model.model_error
        if not isinstance(full, FullModel):
            raise InputError("Outlines fits with the full model: give it problem.full()")
        if full.impedance_std or (error is not None and error.gain.any()):
            raise InputError(
                "outlines take neither estimated impedances nor errors that follow the prior's "
                "modes: leave estimate_impedance and error_model.correlation off"
            )
        level_sets = LevelSets(posterior.mesh, self.roughness, self.detail)
        model = BodyModel(full.fem, level_sets, full.background, full.contact_impedance)
        sharpened = posterior.prior.link.sharpening
        usual, weight = (_SHARPENED, _SHARPENED_WEIGHT) if sharpened else (_SMOOTH, 1.0)
        pairs = zip((self.texture, self.price, self.pull), usual, strict=True)
        texture, price, pull = (other if own is None else own for own, other in pairs)
        search = Search(Moves(model), price, pull, self.max_solves, weight).prepared()
        return _OutlineStepper(posterior, self, search, texture)


class _OutlineStepper(Stepper):
    def __init__(
        self, posterior: Posterior, settings: Outlines, search: Search, texture: float
    ) -> None:
        super().__init__(posterior, settings.first.map_search(posterior), settings.first.warm_start)
        self._settings, self._search, self._texture = settings, search, texture
        self._likelihood_for = PreparedObjectives(
            settings.full, lambda objective: objective.likelihood.real, self.stopwatch
        )

    def estimate(self, frame: Frame, time: float | None) -> Estimate:
        full, search, texture = self._settings.full, self._search, self._texture
        mesh, model, voltages = full.mesh, search.moves.model, frame.values
        smooth, likelihood = super().estimate(frame, time), self._likelihood_for(frame)
        data = likelihood.whiten(voltages)
        assert full.checks is not None
        poor_fit = full.checks.poor_fit
        ratio = np.maximum(smooth.conductivity / model.background, _LEAST_RATIO)
        contrast = math.sqrt(mesh.node_weights @ ((ratio - 1) / (ratio + 1)) ** 2)
        start = search.moves.start(ratio)
        found = search.run(likelihood.operator, data, start, texture * contrast)
        described = ObjectPosterior(model, found.fit)
        conductivity, objects = (
            described.conductivity(),
            described.objects(self._settings.credibility),
        )
        chi2 = likelihood.chi2(voltages, data + found.residual) / len(voltages)
        layers = [layer.values for layer in found.fit.solved.layers]
        findings = Objects(
            objects,
            _labels(mesh, found.fit),
            np.max([np.full(mesh.n_nodes, -1.0), *layers], axis=0),
            smooth.conductivity,
            found.texture,
            (_NO_OBJECTS,) if found.texture > max(_UNEXPLAINED * contrast, _FAINT) else (),
        )
        return Estimate(
            mesh=mesh,
            background=model.background,
            logarithmic=True,
            conductivity=conductivity,
            status=CONVERGED if found.settled else _UNSETTLED,
            compute_uncertainty=lambda: Uncertainty(
                conductivity * np.sqrt(described.log_variance() + found.texture**2)
            ),
            compute_chi2_per_datum=lambda: chi2,
            compute_flags=lambda *_: smooth.flags or misfit_flags(chi2, poor_fit),
            history=found.history,
            findings=findings,
        )


def _labels(mesh: Mesh, fit: Fit) -> Indices:
    view = label_view(mesh)
    labels = np.zeros(view.inside.shape, dtype=np.uint8)
    for sign, layer in zip(fit.body.signs, fit.solved.layers, strict=True):
        labels[view.image(layer.values) > 0] = 1 if sign < 0 else 2
    return labels
