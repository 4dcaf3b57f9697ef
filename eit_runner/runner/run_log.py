"""What the steps of a run note for its figures and its MLflow record."""

from dataclasses import dataclass, field

from eit_runner.runner import console


@dataclass(eq=False)
class RunLog:
    """Collects notes as a run goes, so that they survive a step that fails.

    Attributes:
        warnings: Reasons to distrust the image. They are printed, logged, and drawn on the figure.
        hashes: The content hash of each input, by config key.
        tags: What else MLflow is told, such as the data's layout that was found.
    """

    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        console.warn(text)
