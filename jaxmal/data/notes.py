"""The account of what was guessed and of what looks wrong."""

from dataclasses import dataclass, field

from jaxmal.data.text import counted

# The place of a file that names none.
EVERYWHERE = "all"


@dataclass
class Notes:
    """Notes on a whole file, and notes on single places, which are kept short by topic."""

    general: list[str] = field(default_factory=list)
    by_topic: dict[str, dict[str, str]] = field(default_factory=dict)
    shown: dict[str, int] = field(default_factory=dict)

    def add(self, note: str) -> None:
        if note not in self.general:
            self.general.append(note)

    def add_for(self, place: str, topic: str, note: str, shown: int = 3) -> None:
        """The summary has the notes of the first `shown` places of a topic."""
        self.shown[topic] = shown
        worded = note[0].upper() + note[1:] if place == EVERYWHERE else f"{place}: {note}"
        self.by_topic.setdefault(topic, {})[place] = worded

    def on(self, place: str) -> tuple[str, ...]:
        own = [notes[place] for notes in self.by_topic.values() if place in notes]
        return (*self.general, *own)

    def summary(self) -> tuple[str, ...]:
        lines = list(self.general)
        for topic, notes in self.by_topic.items():
            lines += list(notes.values())[: self.shown[topic]]
            if len(notes) > self.shown[topic]:
                rest = counted(len(notes) - self.shown[topic], "more place")
                lines.append(f"{rest} with {topic}; --location shows the notes on one.")
        return tuple(lines)
