"""Turns one topic's bytes into messages, by the bag's definition or by a known one."""

import functools
import re
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from polytope_cbf.onboarding._storage._file import Channel, zstd

# Before Iron a .db3 holds no definitions, and some messages have gained fields since.
_LAYOUTS = (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE, Stores.ROS2_FOXY)
_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)
_ZSTD = b"\x28\xb5\x2f\xfd"  # a message that is not compressed begins with a zero


def cause_of(error: Exception) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


class Decoder:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        if channel.encoding not in ("cdr", "ros1"):
            raise ValueError(f"{channel.topic} is encoded as {channel.encoding}, not as cdr")
        try:
            text = channel.definition
            self._store = _defined(channel.kind, text) if text else get_typestore(_LAYOUTS[0])
        except Exception as error:
            raise ValueError(
                f"the definition of {channel.kind}, on {channel.topic}: {cause_of(error)}"
            ) from None

    def decode(self, data: bytes) -> Any:
        channel, causes = self._channel, []
        for layout in (None, *(() if channel.definition else _LAYOUTS)):
            store = self._store if layout is None else get_typestore(layout)
            try:
                message, self._store = self._read(store, data), store
                return message
            except Exception as error:  # a wrong layout fails wherever the bytes happen to run out
                causes.append(cause_of(error))
        tried = "the bag's definition of" if channel.definition else "any known layout of"
        raise ValueError(
            f"a message on {channel.topic} is damaged, or does not fit {tried} {channel.kind}:"
            f" {causes[0]}"
        )

    def _read(self, store: Any, data: bytes) -> Any:
        if self._channel.encoding == "ros1":
            return store.deserialize_ros1(data, self._channel.kind)
        plain = zstd.decompress(data) if data.startswith(_ZSTD) else data
        return store.deserialize_cdr(plain, self._channel.kind)


@functools.lru_cache(maxsize=32)
def _defined(kind: str, text: str) -> Any:
    store, types = get_typestore(Stores.EMPTY), dict[str, Any]()
    if re.search(r"^\s*module\s+\w+\s*\{", text, re.MULTILINE):
        for one in filter(str.strip, _IDL_HEADING.split(text)):
            types |= get_types_from_idl(one)
    else:
        types = get_types_from_msg(text, kind)
    store.register(types)
    return store
