"""The names under which version 0.2.0 pickled a result."""

from ..results.types import Map, RSVDResult, SkeletonResult

__all__ = ["Map", "RSVDResult", "SkeletonResult"]
