"""A .db3 file, of any distribution."""

import os
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path

from polytope_cbf.onboarding._storage._file import Channel


class SqliteFile:
    def __init__(self, path: Path) -> None:
        # A recorder that was killed leaves its last messages in a log beside the file.
        log = f"{path}-wal"
        mode = "mode=ro" if os.path.isfile(log) and os.path.getsize(log) else "immutable=1"
        self._database = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)
        self._database.text_factory = lambda data: data.decode(errors="replace")
        try:
            self._survey()
        except BaseException:
            self.close()
            raise

    def _survey(self) -> None:
        ask, definitions = self._database.execute, {}
        if ask("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchall():
            definitions = dict(
                ask("SELECT topic_type, encoded_message_definition FROM message_definitions")
            )
        counted = ask(
            "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages GROUP BY 1"
        ).fetchall()
        totals = {row[0]: row[1] for row in counted}
        self.span = min((r[2] for r in counted), default=0), max((r[3] for r in counted), default=0)
        self.channels = {
            key: Channel(topic, kind, encoding, definitions.get(kind) or "", totals.get(key, 0))
            for key, topic, kind, encoding in ask(
                "SELECT id, name, type, serialization_format FROM topics"
            )
        }

    def messages(self, ids: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        marks = ", ".join("?" * len(ids))
        return self._database.execute(
            f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({marks})"
            " ORDER BY timestamp",
            list(ids),
        )

    def close(self) -> None:
        self._database.close()
