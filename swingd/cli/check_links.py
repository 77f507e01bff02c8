"""Prints the links between users and their owners that a sample gives."""

from collections.abc import Sequence

from swingd.cli.check_outcomes import Outcome, outcomes_of, print_outcomes
from swingd.events import Decoder, Event
from swingd.events.sample import Sampled
from swingd.text import shown


def preview_links(sample: Sequence[Sampled], decoder: Decoder, as_input: Sequence[Outcome]) -> None:
    """As in the daemon, no id is linked to itself, and a rejected record is not reported twice."""
    found = [
        each._replace(events=[link for link in each.events if link[1] != link[2]])
        for each in outcomes_of(sample, decoder)
    ]
    linking = [each for each in found if each.events]
    lost = [
        each
        for each, outcome in zip(found, as_input, strict=True)
        if each.rejection and not outcome.rejection
    ]
    if linking:
        print(f"links, from {len(linking):,} of {len(sample):,} records:")
        print_outcomes(linking, _link_text)
    else:
        paths = " or ".join(map(shown, decoder.settings.owner or ()))
        print(
            f"warning: input.owner is {paths}, and links no user to an owner in these records. "
            "Without links, deleting an owner reaches no other user"
        )
    if lost:
        print(
            f"warning: the links of {len(lost):,} of {len(sample):,} records cannot be read, so "
            "deleting their owners will miss those users:"
        )
        print_outcomes(lost)


def _link_text(link: Event) -> str:
    _, user, owner, _ = link
    return f"user {shown(user)} belongs to {shown(owner)}"
