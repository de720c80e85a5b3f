"""Where released programs import these two from. New ones use `polytope_cbf.sensing`."""

from polytope_cbf.sensors._source import SOURCES, Source

__all__ = ["SOURCES", "Source"]
