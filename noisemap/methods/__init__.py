"""One module per published method. Nothing outside this package asks for a method by name."""

from noisemap.methods import british, cnossos, dutch, egyptian, korean, polish, schall03, slovak
from noisemap.methods.base import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        dutch.METHOD,
        polish.METHOD,
        cnossos.METHOD,
        schall03.METHOD,
        egyptian.METHOD,
        british.METHOD,
        slovak.METHOD,
        korean.METHOD,
    )
}
