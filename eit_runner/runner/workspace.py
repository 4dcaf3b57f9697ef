"""What every step of one experiment shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from eit_runner.reduction.training import Workers
from eit_runner.runner import console
from eit_runner.runner.cache import Cache
from eit_runner.runner.schema import Config


@dataclass(frozen=True)
class Workspace:
    """The config, the cache and the run folder, and what the steps note along the way.

    Attributes:
        folder: Where files go; ``None`` writes none.
        threads: How many samples are solved at once.
        warnings: Reasons to doubt the image. They are printed, logged, and drawn on the figure.
        hashes: The content hash of each input, by config key.
    """

    config: Config
    cache: Cache
    folder: Path | None
    threads: int
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        console.warn(text)

    @contextmanager
    def workers(self, description: str, samples: int) -> Iterator[Workers]:
        if samples == 1:
            yield Workers()
            return
        with console.progress(description, samples) as advance:
            yield Workers(self.threads, advance)


def open_workspace(config: Config, folder: Path | None, parallel_jobs: int = 1) -> Workspace:
    from joblib import cpu_count  # it honours affinity and container quotas

    threads = config.workers or max(1, cpu_count() // parallel_jobs)
    return Workspace(config, Cache(Path(config.output_root) / "cache"), folder, threads)
