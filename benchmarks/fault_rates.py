"""The table of misses and false alarms that the fault benchmarks print."""

from collections import defaultdict
from collections.abc import Iterable

from benchmarks.measuring import table

# A kind of case, the words of which a right answer holds one (none if it is good), and the answers.
Trial = tuple[str, tuple[str, ...], list[str]]


def print_rates(trials: Iterable[Trial]) -> None:
    """Print how often each kind of case was missed, misnamed or, if it is good, warned of."""
    counts: dict[str, list[int]] = defaultdict(lambda: [0, 0, 0, 0])
    for kind, words, answers in trials:
        right = bool(answers) and all(any(w in a for w in words) for a in answers)
        missed, misnamed = not answers, bool(answers) and not right
        outcome = (True, missed, misnamed, False) if words else (True, 0, 0, not missed)
        counts[kind] = [n + bool(x) for n, x in zip(counts[kind], outcome, strict=True)]
    rows = []
    for kind, (total, *failures) in counts.items():
        rates = [f"{count / total:.1%}" for count in failures]
        cells = ["", "", rates[2]] if kind.startswith("Good") else [*rates[:2], ""]
        rows.append([kind, total, *cells])
    table(["Case", "Trials", "Missed", "Wrong name", "False alarm"], rows)
