"""Opens the result that an update starts from."""

from pathlib import Path
from zipfile import BadZipFile

from noisemap.core.version import __version__
from noisemap.job.updating import Earlier
from noisemap.outputs.folder import Record, fingerprint
from noisemap.outputs.result import PathLike, Result
from noisemap.outputs.stored import record_of
from noisemap.tiling.kept_paths import KEPT_PATHS_NAME, KeptPaths


def earlier_result(given: Result | PathLike) -> Earlier:
    """Return a result, or the folder of one, as the start of an update.

    Raise InputError if it is no result.
    """
    if isinstance(given, Result):
        record, paths = given.record, given._contents.paths
    else:
        record, paths = record_of(Path(given)), Path(given)
    name = str(paths) if isinstance(paths, Path) else f"the result of {record['started']}"
    return Earlier(name, record, _kept_paths(record, paths))


def _kept_paths(record: Record, paths: KeptPaths | Path | None) -> KeptPaths | str:
    settings = record["settings"]
    if record["version"] != __version__:
        return f"version {record['version']} made it, and this is version {__version__}"
    if settings["method"] != "cnossos":
        return f"its method is {settings['method']}"
    if settings["propagation"]["exact"]:
        return "it has exact = true, which keeps no paths"
    if isinstance(paths, KeptPaths):
        return paths
    if paths is None or KEPT_PATHS_NAME not in record["outputs"]:
        return "it has kept no paths (outputs.keep_paths)"
    try:
        if fingerprint(paths / KEPT_PATHS_NAME) == record["outputs"][KEPT_PATHS_NAME]:
            return KeptPaths.read(paths / KEPT_PATHS_NAME)
    except (OSError, BadZipFile):
        pass
    return f"its {KEPT_PATHS_NAME} is missing or was changed"
