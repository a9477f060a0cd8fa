"""The account of what was guessed and of what looks wrong."""

from dataclasses import dataclass, field

from jaxmal.data.text import counted

_PLACES_SHOWN = 3


@dataclass
class Notes:
    """Notes on a whole file, and notes on single places, which are kept short by topic."""

    general: list[str] = field(default_factory=list)
    by_topic: dict[str, dict[str, str]] = field(default_factory=dict)

    def add(self, note: str) -> None:
        if note not in self.general:
            self.general.append(note)

    def add_for(self, place: str, topic: str, note: str) -> None:
        self.by_topic.setdefault(topic, {})[place] = f"{place}: {note}"

    def on(self, place: str) -> tuple[str, ...]:
        own = [notes[place] for notes in self.by_topic.values() if place in notes]
        return (*self.general, *own)

    def summary(self) -> tuple[str, ...]:
        lines = list(self.general)
        for topic, notes in self.by_topic.items():
            lines += list(notes.values())[:_PLACES_SHOWN]
            if len(notes) > _PLACES_SHOWN:
                rest = counted(len(notes) - _PLACES_SHOWN, "more place")
                lines.append(f"{rest} with {topic}; --location shows the notes on one.")
        return tuple(lines)
