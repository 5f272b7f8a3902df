"""Starts a job from the paths that an earlier result has kept, or says why it cannot."""

from dataclasses import dataclass, replace
from typing import Any

from noisemap.core.findings import listing
from noisemap.job.model import Computed, Job
from noisemap.job.propagation import propagate
from noisemap.methods.base import FullRunNeededError, Update
from noisemap.tiling.kept_paths import KeptPaths
from noisemap.tiling.runner import Runner
from noisemap.tiling.tile_cache import program_digest

_PROGRAM = "program"


@dataclass(frozen=True)
class Earlier:
    """Describes the result to start from. ``paths`` is what it kept, or else why that is of no use."""

    name: str
    record: dict[str, Any]
    paths: KeptPaths | str


def propagate_and_keep(
    job: Job, runner: Runner, earlier: Earlier | None
) -> tuple[Computed, dict[str, Any]]:
    """Compute the levels, as an update if that is wanted and possible.

    The second value is what run.json says of an update.
    """
    update = earlier and _update(job, earlier)
    if not (earlier and update):
        computed, record = propagate(job, runner), {}
    else:
        computed = propagate(job, replace(runner, cache=None, cluster=None), update)
        record = {"update": _reported(job, earlier, update)}
    if runner.kept is not None and job.emission.updater:
        basis = job.emission.updater.basis() | {_PROGRAM: program_digest().encode()}
        for name, part in basis.items():
            runner.kept.add(name, part)
    return computed, record


def _update(job: Job, earlier: Earlier) -> Update | None:
    try:
        if job.emission.updater is None:
            raise FullRunNeededError(
                "only the method cnossos can be updated, and the others take seconds"
            )
        if isinstance(earlier.paths, str):
            raise FullRunNeededError(earlier.paths)
        if earlier.paths.parts(_PROGRAM) != [program_digest().encode()]:
            raise FullRunNeededError("another build of this version of noisemap made it")
        if earlier.record["crs"] != job.scene.crs.to_string():
            raise FullRunNeededError("the coordinate system differs")
        return job.emission.updater.update(earlier.paths.parts)
    except FullRunNeededError as reason:
        job.findings.warn(
            f"This is a full run, which takes nothing from {earlier.name}, since {reason}."
        )
        return None


def _reported(job: Job, earlier: Earlier, update: Update) -> dict[str, Any]:
    kept, traced = update.counts["kept"], update.counts["traced"]
    job.findings.assume(
        f"This result is an update of {earlier.name}. What differs: "
        f"{listing(update.changes) or 'no source and no wall'}. "
        f"{kept:,} receivers were kept or rescaled, and {traced:,} were traced. A full run would "
        "differ from it by about as much as by its own sampling error."
    )
    return {
        "of": earlier.name,
        "earlier_started": earlier.record["started"],
        "earlier_project_digest": earlier.record["project_digest"],
        "updates_since_full_run": earlier.record.get("update", {}).get("updates_since_full_run", 0)
        + 1,
        "changes": update.changes,
        "receivers_kept": kept,
        "receivers_traced": traced,
        **{key: count for key, count in update.counts.items() if key.startswith("peaks")},
    }
