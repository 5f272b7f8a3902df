"""Defines the command `noisemap methods`."""

from noisemap.core import console


def methods() -> None:
    """List the methods, train types and track types, with their ranges of validity."""
    from noisemap.methods.registry import METHODS
    from noisemap.project.model import built_in_trains

    def indented(rows: list[list[str]]) -> list[str]:
        return [f"  {line}" for line in console.table(rows)]

    track_types: dict[str, str] = {}
    for method in METHODS.values():
        rows = [["From", method.origin], ["Valid for", method.validity], ["Takes", method.takes]]
        rows += [["Departs", departure] for departure in method.departures]
        rows += [list(choice) for choice in method.train_choices().items()]
        console.say(f"{method.name}: {method.title}", *indented(rows), "")
        track_types = (
            dict(method.track_types(method.settings_model and method.settings_model()))
            | track_types
        )
    trains = [
        [
            name,
            str(train.mode),
            str(train.carries),
            f"{train.vehicles:g}",
            f"{train.length_m:g}",
            train.description,
        ]
        for name, train in built_in_trains().items()
    ]
    console.say(
        "Built-in train types",
        *indented([["train", "mode", "carries", "vehicles", "length_m", ""], *trains]),
    )
    console.say("", "Track types", *indented([list(item) for item in track_types.items()]))
