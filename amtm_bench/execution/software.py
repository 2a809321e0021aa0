"""The software that a set of outcomes came from."""

from collections.abc import Iterable

from amtm_bench.execution.tasks import TaskOutcome
from amtm_gym.base.software import versions


def software_of(outcomes: Iterable[TaskOutcome]) -> tuple[dict[str, str], list[str]]:
    """The versions of the processes that did the work, and sentences on how those differ.

    A library with several versions has them joined by " and ". If no task succeeded, they are this process's.
    """
    found: dict[str, set[str]] = {}
    for outcome in outcomes:
        for library, version in outcome.get("versions", {}).items():
            found.setdefault(library, set()).add(version)
    joined = {library: " and ".join(sorted(each)) for library, each in found.items()}
    here = versions()
    mixed = [f"{name} {joined[name]}" for name, each in found.items() if len(each) > 1]
    other = [
        f"{name} {version}, not {here[name]}"
        for name, version in joined.items()
        if len(found[name]) == 1 and here.get(name, version) != version
    ]
    notes = {
        f"The workers differ from each other, which can change scores: {'; '.join(mixed)}.": mixed,
        f"The workers differ from the machine that sent the work: {'; '.join(other)}.": other,
    }
    return joined or dict(here), [note for note, applies in notes.items() if applies]
