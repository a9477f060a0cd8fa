"""The reader's notes to the user: what it guessed and what looks wrong, in order of importance."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from jaxmal._core.sentences import say, say_counted, translatable
from jaxmal.data.text import capital, counted, listed

# The place of a file that names none.
EVERYWHERE = "all"
SHOW_ONE = translatable("--location shows the notes on one.")
# More notes on single places than this are summed up by topic.
_LINES_ON_PLACES = 4
_NOTES_TO_A_LINE = 10

# The single words that fill the notes' blanks, or the cells of the reader's tables.
translatable(
    (
        "population",
        "completeness",
        "cases",
        "deaths",
        "admissions",
        "imported",
        "tested",
        "presumed",
        "attendance",
        "rain",
        "campaign",
        "campaigns",
        "survey",
        "surveys",
        "date",
        "period",
        "place",
        "zero",
        "missing",
        "day-first",
        "month-first",
        "year-first",
        "Ethiopian",
        "Nepali",
    )
)


class Rank(IntEnum):
    """The kind of a note, which sets its position in the list."""

    # What was read, and from which columns.
    ACCOUNT = 0
    # Counts were left out, changed or are in doubt.
    WARNING = 1
    GUESS = 2
    # What was read beside the cases, such as populations, and then what was done as a matter of
    # course. The notes of each of these two ranks share one line.
    JOINED = 3
    ROUTINE = 4


@dataclass
class Notes:
    """Notes on a whole file, and notes on single places, which are kept short by topic."""

    general: dict[str, Rank] = field(default_factory=dict)
    # By topic: the note on each place, and how many of them the summary always quotes.
    by_topic: dict[str, dict[str, str]] = field(default_factory=dict)
    shown: dict[str, int] = field(default_factory=dict)
    # "Slips" are warnings of likely mistakes that would change a plan. Each has its kind, as
    # --accept names it.
    slips: dict[str, str] = field(default_factory=dict)

    def add(self, note: str, rank: Rank = Rank.GUESS) -> None:
        """Add a note on the whole file, unless it is there already."""
        self.general.setdefault(note, rank)

    def slip(self, kind: str, note: str) -> None:
        """Add a warning of a likely mistake that stops a plan unless --accept names its `kind`."""
        self.add(note, Rank.WARNING)
        self.slips[note] = kind

    def add_for(self, place: str, topic: str, note: str, shown: int = 0) -> None:
        """Add a note on one place.

        The summary quotes the notes of the first `shown` places of a topic, however many it has.
        """
        self.shown[topic] = shown
        worded = (
            capital(note)
            if place == EVERYWHERE
            else say("{place}: {note:t}", place=place, note=note)
        )
        self.by_topic.setdefault(topic, {})[place] = worded

    def on(self, place: str) -> tuple[str, ...]:
        """Return the notes on the whole file together with those on one place."""
        return self._with_general(self.only_on(place))

    def only_on(self, place: str) -> list[str]:
        """Return the notes on one place, without those on the whole file."""
        return [notes[place] for notes in self.by_topic.values() if place in notes]

    def summary(self) -> tuple[str, ...]:
        """Return all the notes, with those on single places shortened if they are many."""
        return self._with_general(list(self._on_places()))

    def _with_general(self, on_places: list[str]) -> tuple[str, ...]:
        """Insert notes on places after the important general notes and before the minor ones."""
        by_rank: list[list[str]] = [[] for _ in Rank]
        for note, rank in self.general.items():
            by_rank[rank].append(note)
        major = [note for notes in by_rank[: Rank.JOINED] for note in notes]
        minor = [_one_line(notes) for notes in by_rank[Rank.JOINED :] if notes]
        return (*major, *on_places, *minor)

    def _on_places(self) -> Iterator[str]:
        """Yield the notes on single places while there is room, and then a tally of the rest."""
        room = _LINES_ON_PLACES
        tallies = []
        for topic, notes in self.by_topic.items():
            lines = list(notes.values())
            shown = self.shown[topic]
            if shown:
                rest = len(lines) - shown
                more = say(
                    "{places:t} with {topic:t}.", places=counted(rest, "more place"), topic=topic
                )
                yield " ".join([*lines[:shown], more] if rest > 0 else lines[:shown])
            elif len(lines) <= room:
                room -= len(lines)
                yield from lines
            else:
                tallies.append(
                    say(
                        "{places:t} with {topic:t} ({names})",
                        places=counted(len(lines), "place"),
                        topic=topic,
                        names=listed(notes, 1),
                    )
                )
        if tallies:
            yield say("Check {name:t}. {advice:t}", name="; ".join(tallies), advice=SHOW_ONE)


def _one_line(notes: list[str]) -> str:
    """Join notes into one line, leaving out the middle ones if they are many.

    The last are kept because they are about the whole table, where several files were read.
    """
    half = _NOTES_TO_A_LINE // 2
    rest = len(notes) - _NOTES_TO_A_LINE
    if rest > 0:
        notes = [
            *notes[:half],
            *notes[-half:],
            say_counted("({count:,} more such note.)", "({count:,} more such notes.)", rest),
        ]
    return " ".join(notes)
