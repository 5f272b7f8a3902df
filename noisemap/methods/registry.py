"""Lists the methods. A new one needs one line here."""

from noisemap.methods import british, dutch, egyptian, korean, polish, schall03, slovak
from noisemap.methods.base import Method
from noisemap.methods.cnossos import method as cnossos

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
