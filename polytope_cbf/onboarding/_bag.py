"""Reads bags, in mcap or sqlite3, with no ROS. A topic that is not asked for cannot fail."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from polytope_cbf._errors import InputError
from polytope_cbf.onboarding._storage._decode import Decoder, cause_of
from polytope_cbf.onboarding._storage._file import BagFile, Channel
from polytope_cbf.onboarding._storage._open import open_files


class Bag:
    def __init__(self, path: Path, files: list[BagFile]) -> None:
        self.path = path
        self._files = [f for f in files if any(one.total for one in f.channels.values())]
        channels = [one for file in self._files for one in file.channels.values() if one.total]
        self.topics = {one.topic: one.kind for one in channels}
        times = [time for file in self._files for time in file.span]
        self.duration = 1e-9 * (max(times, default=0) - min(times, default=0))  # s
        self.skipped: dict[str, int] = {}  # by topic, of those that were read to their end
        self._totals: Counter[str] = Counter()
        for channel in filter(self._is_its_topics_kind, channels):
            self._totals[channel.topic] += channel.total
        self._decoders: dict[Channel, Decoder] = {}

    def _is_its_topics_kind(self, channel: Channel) -> bool:
        """A topic may have had two types. A Twist and a TwistStamped are read alike."""
        usual = self.topics.get(channel.topic, "")
        return channel.kind.removesuffix("Stamped") == usual.removesuffix("Stamped")

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Each message with its topic and the time at which it was recorded, in order."""
        unread = Counter({topic: self._totals[topic] for topic in topics})
        with _unreadable(self.path):
            for file in self._files:
                chosen = {
                    key: (channel.topic, self._decoder(channel))
                    for key, channel in file.channels.items()
                    if channel.total
                    and channel.topic in topics
                    and self._is_its_topics_kind(channel)
                }
                for key, time, data in file.messages(chosen) if chosen else ():
                    topic, decoder = chosen[key]
                    unread[topic] -= 1
                    yield topic, 1e-9 * time, decoder.decode(data)
        self.skipped |= +unread

    def first(self, topic: str) -> Any:
        for _, _, message in self.messages([topic]):
            return message
        raise InputError(f"{self.path}: {self.damage()}")

    def damage(self) -> str:
        """What has been skipped so far. Empty if nothing has."""
        counts = [f"{n} of {self._totals[t]} on {t}" for t, n in sorted(self.skipped.items())]
        return f"the bag is damaged, and messages were skipped: {', '.join(counts)}" * bool(counts)

    def _decoder(self, channel: Channel) -> Decoder:
        key = channel._replace(total=0)  # a bag's files share it
        if key not in self._decoders:
            self._decoders[key] = Decoder(channel)
        return self._decoders[key]


@contextlib.contextmanager
def _unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each storage format fails in ways of its own
        raise InputError(f"{path}: not a readable bag: {cause_of(error)}") from None


@contextlib.contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """`path` is a bag's folder, its metadata.yaml, or one .mcap or .db3 file."""
    try:
        path.stat()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or folder") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    with contextlib.ExitStack() as stack:
        with _unreadable(path):
            bag = Bag(
                path, open_files(path.parent if path.name == "metadata.yaml" else path, stack)
            )
        yield bag
