"""What every step of one experiment shares."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from eit_runner.digest import digest
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior
from eit_runner.readers.meshes.files import checked_path
from eit_runner.readers.paths import content_hash
from eit_runner.runner import console
from eit_runner.runner.cache import Cache
from eit_runner.runner.config.mesh import MeshConfig
from eit_runner.runner.config.schema import Config


class Meshes:
    """The inversion's mesh, and the finer one that data is simulated on."""

    def __init__(self, config: MeshConfig) -> None:
        self._config, self.coarse = config, config.build()
        self.key = digest(self.coarse)

    @cached_property
    def fine(self) -> Mesh:
        return self._config.build_finer(self.coarse)


# The jobs of a sweep mostly share their meshes, so the latest are kept.
_latest: dict[str, Meshes] = {}


@dataclass(eq=False)
class Workspace:
    """The config, the cache and the run folder, and what the steps note along the way.

    Attributes:
        folder: Where files go; ``None`` writes none.
        warnings: Reasons to doubt the image. They are printed, logged, and drawn on the figure.
        hashes: The content hash of each input, by config key.
        tags: What else MLflow is told, such as the layout that was found.
    """

    config: Config
    cache: Cache
    folder: Path | None
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)

    def use_mesh(self, mesh: MeshConfig) -> None:
        """Go on with ``mesh``, whose count of electrodes the data has decided."""
        self.config = replace(self.config, mesh=mesh)
        vars(self).pop("meshes", None)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        console.warn(text)

    @cached_property
    def meshes(self) -> Meshes:
        config = self.config.mesh
        if config.file is not None:
            self.hashes["mesh.path"] = content_hash([checked_path(config.file)])
        key = digest(config, self.hashes.get("mesh.path"))
        if key not in _latest:
            _latest.clear()
            _latest[key] = Meshes(config)
        self.hashes["mesh"] = _latest[key].key
        return _latest[key]

    @cached_property
    def prior(self) -> Prior:
        return self.config.prior.build(self.meshes.coarse, self.cache)


def open_workspace(config: Config, folder: Path | None, parallel_jobs: int = 1) -> Workspace:
    from joblib import cpu_count  # it honours affinity and container quotas

    threads = config.workers or max(1, cpu_count() // parallel_jobs)
    return Workspace(config, Cache(Path(config.output_root) / "cache", threads), folder)
