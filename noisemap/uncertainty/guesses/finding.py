"""Lists the guesses of a job."""

from noisemap.job.model import Job
from noisemap.uncertainty.guesses import emission, propagation, railway, terrain, town
from noisemap.uncertainty.guesses.model import Guess

_FINDERS = (
    emission.emission,
    town.residents,
    terrain.terrain,
    railway.freight,
    railway.speeds,
    town.building_heights,
    propagation.ground,
    railway.joints_and_curves,
    railway.bridges,
    town.barriers,
    propagation.weather,
    town.absorption,
    propagation.reach,
)


def guesses_of(job: Job) -> list[Guess]:
    """Return the guesses that the map rests on, less any whose range is only the map's own value."""
    found = (finder(job) for finder in _FINDERS)
    return [
        guess
        for guess in found
        if guess and not guess.range.low == guess.range.own == guess.range.high
    ]
