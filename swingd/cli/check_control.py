"""Prints how the newest records of the control topic would be read."""

from collections.abc import Sequence

from swingd.cli.check_outcomes import outcomes_of, print_outcomes
from swingd.config import InputSettings
from swingd.events import Decoder
from swingd.events.sample import Sampled


def preview_control(sample: Sequence[Sampled]) -> None:
    """A rejection only warns: no setting can mend it, and the topic keeps its records for ever."""
    print("control records:" if sample else "there are no control records to try yet")
    if rejected := print_outcomes(outcomes_of(sample, Decoder(InputSettings())))["rejected"]:
        print(
            f"warning: {rejected:,} of {len(sample):,} control records would be rejected. They "
            "must be in swingd's own JSON, as `swingd send` writes it"
        )
