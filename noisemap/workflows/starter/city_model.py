"""Proposes a city model as the buildings."""

from collections.abc import Sequence
from pathlib import Path

from noisemap.core.findings import Findings
from noisemap.core.folders import files_in
from noisemap.inputs.formats.city_models.reader import read_city_model
from noisemap.workflows.starter.draft import Draft, Proposal


def propose_city_model(
    tiles: Sequence[Path], draft: Draft, findings: Findings, crs: str | None
) -> None:
    """Name the tiles as the buildings, by their folder if that holds nothing else."""
    if not tiles:
        return
    folder = tiles[0].parent
    is_whole_folder = len(tiles) > 1 and set(files_in(folder)) == set(tiles)
    paths = [folder] if is_whole_folder else list(tiles)
    has_crs = read_city_model(tiles[:1], Findings()).crs is not None
    proposal = Proposal(paths[0], more_paths=paths[1:], crs=None if has_crs else crs)
    proposal.comments.append(
        "A city model. Its heights are best used with a terrain model in the same datum."
    )
    if not (has_crs or crs):
        findings.warn(
            f'{tiles[0].name}: it has no coordinate system (CRS). Add crs = "EPSG:..." to inputs.buildings.'
        )
    draft.propose("buildings", proposal)
    draft.has_footprints = True
