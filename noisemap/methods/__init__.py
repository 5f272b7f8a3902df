"""One module per published method. Nothing outside this package asks for a method by name."""

from noisemap.methods import cnossos, dutch, polish
from noisemap.methods.base import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        dutch.METHOD,
        polish.METHOD,
        cnossos.METHOD,
    )
}

# The project format keeps these keys for further methods. Their tables are accepted and not used.
RESERVED_NAMES = tuple(
    name for name in ("schall03", "egyptian", "british", "slovak", "korean") if name not in METHODS
)
